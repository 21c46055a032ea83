import re

from support import ROOT


def test_every_test_that_the_hazard_table_names_exists():
    named = re.findall(r"`(test_\w+)`", (ROOT / "docs/firmware.md").read_text(encoding="utf-8"))
    files = [path for area in ("firmware", "bridge") for path in ROOT.glob(f"tests/{area}/*.py")]
    sources = "".join(path.read_text(encoding="utf-8") for path in files)
    assert named
    assert [name for name in named if f"def {name}(" not in sources] == []


def test_python_example_of_the_protocol_page_runs(capsys):
    text = (ROOT / "docs/protocol.md").read_text(encoding="utf-8")
    exec(text.split("```python")[1].split("```")[0], {})
    assert capsys.readouterr().out == "(1000, 0, 1000, 1000, 1000, 0)\n"

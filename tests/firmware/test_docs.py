from support import ROOT


def test_python_example_of_the_protocol_page_runs(capsys):
    text = (ROOT / "docs/protocol.md").read_text(encoding="utf-8")
    exec(text.split("```python")[1].split("```")[0], {})
    assert capsys.readouterr().out == "(1000, 0, 1000, 1000, 1000, 0)\n"

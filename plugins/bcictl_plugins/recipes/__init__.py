"""The recipes that come with bcictl: every TOML file in this folder."""

from pathlib import Path

from bcictl import hookimpl


@hookimpl
def bcictl_recipes() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}

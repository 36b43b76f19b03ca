"""`zener new`: copy an example."""

import shlex
from pathlib import Path

from zener.cli.messages import say
from zener.errors import InputError

EXAMPLES = ("pulse", "creep", "plate", "seismic", "block", "mount", "damping", "coating")


def write_example(name: Path, example: str) -> None:
    """Write NAME.toml, and beside it the example's mesh and geometry if it has them."""
    package = Path(__file__).parents[1]
    # A wheel holds the examples inside the package, and a checkout beside it.
    folder = next(p for p in (package / "examples", package.parent / "examples") if p.is_dir())
    case = name if name.suffix.lower() == ".toml" else Path(f"{name}.toml")
    copies = {
        source: case.with_suffix(source.suffix) for source in sorted(folder.glob(f"{example}.*"))
    }
    copies[folder / f"{example}.toml"] = case
    for target in copies.values():
        if target.exists():
            raise InputError(f"{target} exists already; choose another name")
    case.parent.mkdir(parents=True, exist_ok=True)
    for source, target in copies.items():
        text = source.read_text(encoding="utf-8")
        for original, copy in copies.items():
            text = text.replace(original.name, copy.name.replace("\\", "\\\\").replace('"', '\\"'))
        target.write_text(text, encoding="utf-8")
    say(f"Wrote {', '.join(map(str, copies.values()))}. Next: zener run {shlex.quote(str(case))}")

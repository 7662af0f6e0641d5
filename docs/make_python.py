"""Make python.md from the docstrings: python docs/make_python.py"""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path

import ipm

PAGE = Path(__file__).with_name("python.md")
METHODS = {
    "Study": ["from_tables", "with_settings", "save"],
    "Fit": ["draws", "save", "to_arviz"],
    "Forecast": ["save"],
    "Run": ["check", "forecast", "advise", "report", "evaluate"],
}
_OPENING = """\
# The Python API

[The tutorial](tutorial.ipynb) goes from data frames to advice. This page is the reference, and
`docs/make_python.py` makes it from the docstrings. The names here are public, and keep working in
later releases. Submodules are not public. `ipm.__version__` gives the release.

A path works wherever a study or a fit is expected, and NumPy's numbers wherever Python's do. A bad
argument raises `InputError`. Calls print nothing unless you pass `progress=True`. Results pickle,
and show their main table in a notebook. You may call ipm from any thread, as Streamlit and Shiny
do.

The examples need `import ipm`, `import pandas as pd`, and these simulated folders:

    ipm data example study
    ipm fit study --out run
    ipm data example ckmr-study --kind ckmr
    ipm data example survey --kind ickmr
    ipm data example photos --kind photo-id
"""


def documented() -> dict[str, object]:
    found = {}
    for name in sorted(vars(ipm)["__all__"], key=str.casefold):
        found[name] = thing = getattr(ipm, name)
        found |= {f"{name}.{method}": getattr(thing, method) for method in METHODS.get(name, ())}
    return found


def _signature(name: str, thing: object) -> Iterator[str]:
    if inspect.isroutine(thing):
        plain = [
            p.replace(annotation=p.empty)
            for p in inspect.signature(thing).parameters.values()
            if p.name != "self"
        ]
        yield f"`{name}{inspect.Signature(plain)}`".replace("Ellipsis", "...")


def _entry(name: str, thing: object) -> Iterator[str]:
    yield f"## `{name}`"
    yield from _signature(name, thing)
    summary, *sections = re.split(r"\n\n(\w+)\n-+\n", inspect.getdoc(thing) or "")
    yield summary
    for title, text in zip(sections[::2], sections[1::2], strict=True):
        if title == "Examples":
            yield f"```pycon\n{text}\n```"
        elif title == "Returns":
            yield f"**Returns.** {text}"
        else:
            rows = [
                (re.sub(r"\w+", r"`\g<0>`", " ".join(names.split())), " ".join(meaning.split()))
                for names, meaning in re.findall(r"((?:\S.*\n)+)((?: .*\n?)+)", text)
            ]
            yield "\n".join([f"| {title} | |", "|---|---|", *(f"| {a} | {b} |" for a, b in rows)])


def page() -> str:
    parts = (part for name, thing in documented().items() for part in _entry(name, thing))
    return "\n".join([_OPENING, "\n\n".join(parts), ""])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")

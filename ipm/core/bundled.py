"""Locate the Stan programs and example studies, in a checkout or an installed wheel."""

import re
import textwrap
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
_ROOT = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parent

STAN = _ROOT / "stan"
EXAMPLE_STUDY = _ROOT / "data" / "example"
KIN_STUDY = _ROOT / "data" / "example-kin"


def whole_program(program: Path) -> str:
    """The text of a Stan program, with every included file in its place."""

    def expand(file: Path) -> str:
        return re.sub(
            r"^( *)#include (\S+)\n",
            lambda line: textwrap.indent(expand(program.parent / line[2]), line[1]),
            file.read_text(encoding="utf-8"),
            flags=re.MULTILINE,
        )

    return expand(program)

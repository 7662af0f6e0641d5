"""Locate the Stan programs and example studies, in a checkout or an installed wheel."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
_ROOT = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parent

STAN = _ROOT / "stan"
EXAMPLE_STUDY = _ROOT / "data" / "example"
KIN_STUDY = _ROOT / "data" / "example-kin"

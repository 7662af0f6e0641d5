"""How Sphinx builds the manual: make docs"""

import re
import sys
from pathlib import Path

from pygments.lexers import TextLexer
from sphinx.application import Sphinx
from sphinx.highlighting import lexers

from ipm.core.version import VERSION

sys.path.insert(0, str(Path(__file__).parent))
from public_methods import PUBLIC_METHODS

project = "ipm"
author = "The ipm developers"
release = VERSION
extensions = ["myst_nb", "sphinx.ext.autosummary", "sphinx.ext.napoleon", "sphinx_copybutton"]
exclude_patterns = ["_build"]
templates_path = ["_templates"]
highlight_language = "none"
lexers["csv"] = TextLexer()

myst_heading_anchors = 4
# The tutorial is run at each build, so its outputs cannot go out of date.
nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 600  # seconds for one cell
nb_output_stderr = "remove"  # ArviZ announces its next version there

default_role = "literal"
autodoc_typehints = "description"
python_use_unqualified_type_names = True
autodoc_typehints_description_target = "documented_params"
# Windows and macOS would take these for the files of the functions fit and forecast.
autosummary_filename_map = {"ipm.Fit": "ipm.Fit-class", "ipm.Forecast": "ipm.Forecast-class"}
autosummary_context = {"public_methods": PUBLIC_METHODS}
napoleon_google_docstring = False
# What a function returns is said in sentences, which would else be read as a list of types.
napoleon_custom_sections = [("Attributes", "params_style"), "Returns"]

html_theme = "pydata_sphinx_theme"
html_title = f"ipm {VERSION}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_show_search_summary = False  # a browser cannot fetch them from files on disk
html_show_sourcelink = False
# The pages are few enough for one list at the side, so the top bar holds none.
html_sidebars = {"**": ["all-pages"]}
html_theme_options: dict[str, list[str]] = {
    "navbar_center": [],
    "footer_start": [],
    "footer_end": [],
}


def _link_pages(
    _app: Sphinx, _what: str, _name: str, _object: object, _options: object, lines: list[str]
) -> None:
    """A docstring names a page by its file, which `help()` can show. The site links to it."""
    lines[:] = [re.sub(r"docs/([\w-]+)\.md", r":doc:`/\1`", line) for line in lines]


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", _link_pages)

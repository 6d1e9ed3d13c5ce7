"""Sphinx settings. Neither the build nor the pages need a network."""

import re
from pathlib import Path

from sphinx_gallery.sorting import ExplicitOrder

import otqlhs

_SCRIPTS = [path.name for path in Path(__file__).with_name("examples").glob("plot_*.py")]
project = "otqlhs"
release = otqlhs.__version__
extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",
    "matplotlib.sphinxext.plot_directive",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["examples"]
html_theme = "furo"
html_static_path = ["_static"]
html_css_files = ["wide.css"]
html_show_copyright = False
autodoc_member_order = "bysource"
autodoc_typehints = "signature"
# Keep these names, which the reference explains once, in place of their long unions.
autodoc_type_aliases = {
    name: name
    for name in ("Bounds", "Columns", "Groups", "Inputs", "Missing", "Model", "Outputs", "Table")
}
python_maximum_signature_line_length = 100
python_use_unqualified_type_names = True
numpydoc_show_class_members = False
plot_include_source = True
plot_formats = ["png"]
plot_html_show_formats = False
plot_html_show_source_link = False
plot_working_directory = str(Path(__file__).parents[1])
sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "gallery",
    "within_subsection_order": ExplicitOrder(
        sorted(_SCRIPTS, key=lambda name: int(name.split("_")[1]))
    ),
    "download_all_examples": True,
    "abort_on_example_error": True,
}


def _unwrap_aliases(*arguments):
    """Inside a union, Sphinx prints its own wrapper around an alias."""
    wrapped = re.compile(r"TypeAliasForwardRef\('(\w+)'\)")
    return tuple(part and wrapped.sub(r"\1", part) for part in arguments[-2:])


def setup(app):
    """Register the hook."""
    app.connect("autodoc-process-signature", _unwrap_aliases)

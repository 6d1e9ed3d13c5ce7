"""Sphinx settings. Neither the build nor the pages need a network."""

import otqlhs

project = "otqlhs"
release = otqlhs.__version__
extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["examples"]
html_theme = "furo"
html_show_copyright = False
autodoc_member_order = "bysource"
autodoc_typehints = "signature"
# Keep these names, which the reference explains once, in place of their long unions.
autodoc_type_aliases = {
    name: name for name in ("Columns", "Groups", "Inputs", "Missing", "Model", "Outputs", "Table")
}
python_use_unqualified_type_names = True
numpydoc_show_class_members = False
sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "gallery",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": True,
    "abort_on_example_error": True,
}

"""The site that `make docs` builds from these pages and the docstrings."""

import fastca

project = "fastca"
release = fastca.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
html_theme = "furo"
html_show_copyright = False
myst_heading_anchors = 3
default_role = "literal"
autodoc_typehints = "none"  # The docstrings give the types, in words.
autodoc_default_options = {"members": True}
numpydoc_show_class_members = False

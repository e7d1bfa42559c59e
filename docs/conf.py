"""Build the manual with: sphinx-build -W docs docs/_build"""

import agreemod

project = "agreemod"
copyright = "2026, the agreemod developers"
release = agreemod.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
html_theme = "furo"
exclude_patterns = ["_build"]
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = False
default_role = "literal"
add_module_names = False

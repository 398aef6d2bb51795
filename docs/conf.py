"""The manual as a site. `make docs` builds it, and fails on a broken link."""

import scangpu

project, release = "scangpu", scangpu.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_show_copyright = "furo", False
default_role = "literal"
myst_heading_anchors = 3
autodoc_typehints = "none"  # written out, the aliases for tables and columns would bury the arguments
autodoc_member_order = "bysource"
napoleon_use_ivar = True

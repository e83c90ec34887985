"""Sphinx makes the API reference from the docstrings of the installed package."""

import mcacore

project = "mcacore"
release = mcacore.__version__
extensions = ["sphinx.ext.autodoc", "sphinx.ext.napoleon"]
default_role = "code"  # the docstrings quote names as Markdown does
autodoc_default_options = {"members": True, "inherited-members": "tuple"}
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the prose gives each dtype and shape more plainly
html_show_copyright = False

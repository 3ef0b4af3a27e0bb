"""Sphinx's settings. The source folder is the repository, so that the pages' links work in both."""

from pathlib import Path

import lqestim

project = "lqestim"
release = lqestim.__version__

extensions = [
    "docs.site.extension",
    "myst_nb",
    "numpydoc",
    "sphinx.ext.autosummary",
    # MathJax goes into the site, which therefore needs no network.
    "sphinx-mathjax-offline",
]
root_doc = "README"
include_patterns = ["README.md", "docs/**", "examples/*.md", "notebooks/*.ipynb"]
exclude_patterns = ["docs/site", ".*", "**/.ipynb_checkpoints", "build"]
templates_path = [str(Path(__file__).with_name("templates"))]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"

autodoc_typehints = "none"
numpydoc_show_class_members = False
default_role = "code"
smartquotes = False  # A quoted word is usually a string to type.
toc_object_entries_show_parents = "hide"

html_theme = "pydata_sphinx_theme"
html_title = "lqestim"
html_theme_options = {"navbar_center": [], "footer_start": [], "footer_end": []}
html_sidebars = {"**": ["contents.html"]}
html_additional_pages = {"index": "redirect.html"}
html_static_path = ["static"]
html_css_files = ["site.css"]
html_copy_source = False

"""Sphinx's settings for the manual. `make docs` builds it."""

import sys
from pathlib import Path

import rankstage

sys.path.insert(0, str(Path(__file__).parent / "extensions"))

project = "rankstage"
release = rankstage.__version__
copyright = "the rankstage developers"

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_argparse_cli",
    "sphinx_gallery.gen_gallery",
    "commands",
    "docstrings",
    "formulas",
    "links",
    "tutorials",
]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes = False  # they would turn the two hyphens of a flag into a dash

default_role = "py:obj"
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # most are `Any`, and the docstrings say more
add_module_names = False
napoleon_use_ivar = True
maximum_signature_line_length = 90
toc_object_entries_show_parents = "hide"

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "subsection_order": ["../examples/paper", "../examples/data"],
    "within_subsection_order": "FileNameSortKey",
    "nested_sections": False,
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
    "min_reported_time": 3600,
    "remove_config_comments": True,
    "show_signature": False,
}

html_theme = "pydata_sphinx_theme"
html_title = "rankstage"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_math_renderer = "mathml"
html_show_sourcelink = False
html_sidebars = {"index": [], "performance": [], "architecture": []}
html_theme_options = {
    "navbar_align": "left",
    "navbar_persistent": ["search-button"],
    "header_links_before_dropdown": 5,
    "secondary_sidebar_items": ["page-toc"],
    "footer_start": ["copyright"],
    "footer_end": [],
}

"""Sphinx settings. The tutorials are the scripts in demos/, run as the site is built."""

import sys
from pathlib import Path

import firesteer

sys.path.insert(0, str(Path(__file__).parent))

project = "firesteer"
author = copyright = "the firesteer developers"
release = firesteer.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_gallery.gen_gallery",
    "sphinxcontrib.programoutput",
]
exclude_patterns = ["validation/*", "limits/*"]
default_role = "literal"
myst_enable_extensions = ["colon_fence", "dollarmath"]
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"

html_theme = "furo"
html_title = f"firesteer {release}"

sphinx_gallery_conf = {
    "examples_dirs": "../demos",
    "gallery_dirs": "tutorials",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "gallery.reading_order",
    "image_scrapers": ("matplotlib", "gallery.loose_figures"),
    "capture_repr": (),
    "abort_on_example_error": True,
    "run_stale_examples": True,
    "download_all_examples": False,
    "remove_config_comments": True,
    "write_computation_times": False,
    "show_signature": False,
}

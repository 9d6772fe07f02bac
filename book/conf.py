"""Sphinx's settings for the book. `scripts/book.py` lays out its pages."""

project = html_title = "critlib"
author = "the critlib project"
extensions = ["myst_nb", "sphinx-mathjax-offline"]
exclude_patterns = ["figures"]

nb_execution_mode = "off"
nb_merge_streams = True
nb_code_prompt_show, nb_code_prompt_hide = "Show the code", "Hide the code"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

html_theme = "sphinx_book_theme"
html_static_path, html_css_files = ["static"], ["book.css"]
html_theme_options = {
    "use_download_button": False,  # each lesson has a link of its own, to the notebook as it is stored
    "use_fullscreen_button": False,
    "show_toc_level": 1,
}
html_context = {"default_mode": "light"}
html_copy_source = html_show_copyright = False
html_show_search_summary = False  # it fetches each page, which a browser refuses to do from the disk

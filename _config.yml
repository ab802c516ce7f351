title: Trust your source
author: the Trust your source companion contributors
copyright: "2026"

only_build_toc_files: false
exclude_patterns: [_build, .venv]

execute:
  # The extension srcbook.site.extension runs the chapters, through papermill.
  execute_notebooks: "off"

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath, substitution]

bibtex_bibfiles: [book/references.bib]

# With an address here, the pages get launch buttons, links to the source and a preview image.
repository:
  url: ""
  branch: main
launch_buttons:
  binderhub_url: https://mybinder.org
  colab_url: https://colab.research.google.com
  notebook_interface: jupyterlab

sphinx:
  recursive_update: true
  config:
    # This replaces Jupyter Book's own list, whose sphinx_thebe logs an error on every page.
    extensions:
      - jupyter_book
      - myst_nb
      - sphinx_book_theme
      - sphinx_comments
      - sphinx_copybutton
      - sphinx_design
      - sphinx_external_toc
      - sphinx_togglebutton
      - sphinx.ext.autodoc
      - sphinx.ext.githubpages
      - sphinx.ext.intersphinx
      - sphinx.ext.napoleon
      - sphinx-mathjax-offline
      - sphinxcontrib.bibtex
      - srcbook.site.extension
      - srcbook.reproduction
    include_patterns: [book, book/**]
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_js_files: [[book.js, {priority: 100}], highlight.js, print.js]
    templates_path: [book/_templates]
    # Without this the theme logs an error on a reader's first visit.
    html_context: {default_mode: auto}
    html_show_copyright: false
    # Addresses of earlier releases, and where each now leads. Both are relative to the site's top.
    moved_pages:
      book/reading_start.html: book/reading.html#first-steps
      book/reading_paper.html: book/reading.html#source-conditions
      book/reading_beyond.html: book/reading.html#what-to-measure
      book/reading_outlook.html: book/reading.html#other-methods
    html_theme_options:
      navbar_persistent: []
    language: en_GB
    # Otherwise the Tab key stops at every formula.
    mathjax3_config: {options: {menuOptions: {settings: {inTabOrder: false}}}}
    myst_heading_anchors: 3
    nb_render_markdown_format: myst
    nb_merge_streams: true
    nb_code_prompt_show: Show code
    nb_code_prompt_hide: Hide code
    # A chapter's records are for programs, and have no form on the page.
    suppress_warnings: [myst.domains, mystnb.unknown_mime_type]
    bibtex_reference_style: author_year
    bibtex_default_style: plain
    bibtex_cite_id: "{key}"
    default_role: py:obj
    autodoc_member_order: bysource
    autodoc_preserve_defaults: true
    autodoc_typehints: none
    napoleon_google_docstring: false
    napoleon_custom_sections: [[Attributes, params_style]]
    napoleon_use_param: false
    napoleon_use_rtype: false

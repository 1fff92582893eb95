site_name: measval
site_description: A Python number that carries its own measurement uncertainty
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/

nav:
  - Start here:
      - index.md
      - tutorial.md
      - examples.md
      - limits.md
      - upgrading.md
  - How to:
      - Plan a test: planning.md
      - Enter instruments: instruments.md
      - Reduce readings and logs: data.md
      - Work in pandas: pandas.md
      - Calibrate: calibration.md
      - Reconcile readings: reconciliation.md
      - Check first order: monte-carlo.md
      - Decide against a limit: conformance.md
      - Report: reports.md
      - Move existing code: existing-code.md
      - Use workers and Dask: processes.md
  - Reference:
      - api.md
      - error-model.md
      - units.md
      - number.md
      - arrays.md
      - parsing.md
      - saved-files.md
      - design.md
  - Evidence:
      - validation.md
      - coverage.md
      - performance.md

theme:
  name: material
  font: false # the reader's own fonts, so that a page fetches nothing
  features: [navigation.sections, navigation.footer, search.highlight]
extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

hooks: [docs/site_hooks.py]

plugins:
  - search:
      separator: '[\s\-.,()]+'
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: ["docs/site_hooks.py:ForReaders"]
            allow_inspection: false
            docstring_style: null
            filters: ["!^_", "^__call__$"]
            heading_level: 2
            inherited_members: true
            members_order: alphabetical
            merge_init_into_class: true
            separate_signature: true
            line_length: 80
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

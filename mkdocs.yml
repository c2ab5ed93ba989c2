# The manual as a site. `make docs` builds it into site/ with Zensical, which reads this file.
site_name: healthsim
site_description: Health-economic simulation from one YAML file
copyright: Copyright © 2026 the healthsim contributors. MIT licence.
use_directory_urls: false  # so that the pages also open as plain files
exclude_docs: |
  *.py
  __pycache__/

validation:
  not_found: warn
  anchors: warn

theme:
  font: false  # nothing is loaded from the network
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - navigation.tabs
    - search.highlight

extra:
  generator: false
extra_css: [site.css]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            docstring_options: {warn_missing_types: false}
            heading_level: 3
            members: false
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - tables
  - toc: {permalink: true}
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - site_markdown:SiteMarkdown  # in docs/

nav:
  - Home: index.md
  - Guides:
      - Start here:
          - tutorial.md
          - engines.md
          - examples.md
          - other-tools.md
      - Kinds of model:
          - oncology.md
          - fitting.md
          - trees.md
          - memory.md
          - diabetes.md
          - screening.md
          - budget.md
      - Everyday work:
          - life-tables.md
          - batch.md
          - cluster.md
          - systems.md
  - Reference:
      - The model:
          - model-file.md
          - costs.md
          - formulas.md
          - parameters.md
          - tables.md
          - survival.md
          - cure.md
          - events.md
          - population.md
          - scenarios.md
          - warnings.md
      - Analyses:
          - cea.md
          - value-of-information.md
          - other-results.md
          - sensitivity.md
          - calibration.md
          - verify.md
      - Running and results:
          - commands.md
          - results.md
          - report.md
          - export.md
          - python.md
          - limits.md
          - glossary.md
  - Methods:
      - methods.md
      - methods-analyses.md
      - reproductions.md
      - performance.md
  - Project:
      - upgrading.md
      - development.md

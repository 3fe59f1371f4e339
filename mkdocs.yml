site_name: jfatigue
site_description: Probabilistic fatigue design of metal parts, in JAX
site_dir: build/site
strict: true
# So that the pages open straight from the disk.
use_directory_urls: false
exclude_docs: |
  tools/*.py
  __pycache__/
hooks:
  - docs/tools/hooks.py
extra_css:
  - tools/manual.css
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  # The reader's own fonts: the site asks the network for nothing.
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]
  palette:
    primary: blue grey
    accent: blue

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex:
      generic: true
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_options:
              returns_named_value: false
              returns_multiple_items: false
            extensions: [docs/tools/signatures.py]
            filters: ["!^_"]
            heading_level: 2
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - How to:
      - Read a table of tests: tables.md
      - Fit, and find allowables: fitting.md
      - Use learnt priors and batches: few-tests.md
      - Plan the next tests: planning.md
      - Read a load history: history-files.md
      - Assess histories and combined loads: histories.md
      - Allow for notches and yielding: notches.md
      - Design a peening: design.md
      - Read an FE result: fe-files.md
      - Assess a whole part: parts.md
      - Draw figures: figures.md
      - Use GPUs and clusters: devices.md
  - Background:
      - Theory: theory.md
      - Validation: validation.md
      - Performance: performance.md
      - Architecture: architecture.md
  - Look up:
      - Commands: commands.md
      - Study files: study.md
      - File formats: formats.md
      - Warning codes: warnings.md
      - Glossary: glossary.md
  # docs/tools/hooks.py adds a page here for each topic of api.md.
  - Python reference:
      - All public names: api.md

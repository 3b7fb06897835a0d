site_name: pairtrial
use_directory_urls: false
theme:
  name: readthedocs
  # It would be fetched from the network.
  highlightjs: false
extra_css: [theme/manual.css]
hooks: [docs/theme/hooks.py]
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
markdown_extensions:
  - tables
  - toc
  - pymdownx.superfences
  - pymdownx.arithmatex:
      generic: true
nav:
  - index.md
  - Learn:
      - choosing.md
      - tutorial.md
      - python.md
      - by-hand.md
      - case-study.md
      - actg175.md
      - glossary.md
  - Use:
      - planning.md
      - running.md
      - conduct.md
      - subgroups.md
      - report.md
      - console.md
      - input-files.md
      - trial-file.md
      - analyze.md
  - Look deeper:
      - method.md
      - model.md
      - benchmarks.md
      - paper.md
      - extending.md
      - reference.md
      - architecture.md
      - CONTRIBUTING.md
      - CHANGELOG.md

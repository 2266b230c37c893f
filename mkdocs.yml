# The manual as a site. `python3 packaging/start.py manual` builds it in site/.
site_name: Grainlab
strict: true
use_directory_urls: false # so that it can be read from a folder
exclude_docs: |
  *.py
  __pycache__/
hooks:
  - docs/site_hooks.py # the contents, the anchors and the equations
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: material
  font: false # it loads nothing from elsewhere
  features: [navigation.sections, navigation.footer, content.code.copy]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      primary: blue grey
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      primary: blue grey
markdown_extensions:
  - tables
  - toc
  - pymdownx.superfences

site_name: markresight
strict: true
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_source: false
            heading_level: 3
            show_bases: false
            merge_init_into_class: true
            docstring_section_style: list
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
nav:
  - index.md
  - which-model.md
  - data.md
  - formulas.md
  - Families:
      - mark-resight.md
      - counts.md
      - failed-captures.md
      - cjs.md
      - closed.md
      - robust-design.md
      - logit-normal.md
  - Results:
      - results.md
      - selection.md
      - troubleshooting.md
      - simulation.md
      - command-line.md
      - saved-results.md
  - from-mark.md
  - validation.md
  - speed.md
  - limits.md
  - reference.md
  - architecture.md

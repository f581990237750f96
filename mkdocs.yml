site_name: flarepile
strict: true
use_directory_urls: false
theme: {name: readthedocs, highlightjs: false}
validation: {omitted_files: warn, unrecognized_links: warn, anchors: warn}

nav:
  - First result:
      - index.md
      - tutorial.md
  - Guides:
      - observations.md
      - remote.md
      - clusters.md
      - results.md
      - report.md
      - adjoint.md
      - extending.md
      - own-code.md
  - The science:
      - models.md
      - statistics.md
      - methods.md
      - predictability.md
      - forecasts.md
      - regions.md
  - Reference:
      - experiment.md
      - formats.md
      - api.md
      - glossary.md
      - references.md
      - benchmarks.md
      - architecture.md

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            # The public names load on first use, so they are found by importing them.
            force_inspection: true
            show_root_heading: true
            show_source: false
            show_bases: false
            filters: ["!^_", "!^model_"]

site_name: flarepile
strict: true
exclude_docs: "*.py*"
use_directory_urls: false
theme: {name: readthedocs, highlightjs: false, navigation_depth: 2}
validation: {omitted_files: warn, unrecognized_links: warn, anchors: warn}

nav:
  - First result:
      - index.md
      - tutorial.md
  - Doing science:
      - observations.md
      - methods.md
      - simulate.md
      - extending.md
      - own-code.md
      - compare.md
      - forecasts.md
      - regions.md
      - adjoint.md
  - Running work:
      - remote.md
      - clusters.md
      - kubernetes.md
      - results.md
      - report.md
  - Findings:
      - validation.md
      - exponents.md
      - fit-skill.md
      - predictability.md
      - sun.md
      - forecast-skill.md
      - region-skill.md
      - benchmarks.md
  - Reference:
      - models.md
      - statistics.md
      - experiment.md
      - formats.md
      - tables.md
      - glossary.md
      - references.md
      - architecture.md
  - Python:
      - api.md
      - python/lattices.md
      - python/rules.md
      - python/methods.md
      - python/adjoint.md
      - python/work.md
      - python/remote.md
      - python/results.md
      - python/flares.md
      - python/figures.md

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            inherited_members: true
            members_order: source
            separate_signature: true
            merge_init_into_class: true
            show_root_heading: true
            show_source: false
            show_bases: false
            show_labels: false
            unwrap_annotated: true
            show_signature_annotations: true
            extensions: [docs/python/fields.py]
            filters: ["!^_", "!^model_", "!^(advice|kicks|linearisable|load|steer|track)$"]

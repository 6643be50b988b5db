site_name: edgesim
use_directory_urls: false  # so that the built manual also opens from a folder
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            merge_init_into_class: true
            separate_signature: true
            members_order: source
            filters: ["!^_"]
markdown_extensions:
  - toc: { permalink: true }
  - pymdownx.highlight
  - pymdownx.superfences
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Overview: index.md
  - tutorial.md
  - How to:
      - how-to/compare.md
      - how-to/schemes.md
      - how-to/sizing.md
      - how-to/real-server.md
      - how-to/explaining.md
      - how-to/traces.md
      - how-to/city.md
      - how-to/offloading.md
      - how-to/faults.md
      - how-to/attacks.md
      - how-to/own-allocator.md
      - how-to/own-placer.md
      - how-to/own-learner.md
      - how-to/gymnasium.md
      - how-to/stepping.md
      - how-to/notebooks.md
      - how-to/paper.md
      - how-to/cluster.md
      - how-to/reproduction.md
  - The model:
      - model/server.md
      - model/processors.md
      - model/network.md
      - model/placement.md
      - model/devices.md
      - model/mobility.md
      - model/consortium.md
      - model/learning.md
      - model/algorithms.md
      - model/lookahead.md
      - model/hindsight.md
      - model/fitting.md
      - model/statistics.md
      - model/departures.md
      - model/survival.md
      - model/validation.md
  - Reference:
      - reference/commands.md
      - reference/scenarios.md
      - reference/files.md
      - reference/allocators.md
      - reference/results.md
      - reference/report.md
      - reference/environments.md
      - reference/api.md
      - reference/performance.md
      - reference/upgrading.md
      - reference/glossary.md
  - contributing.md

site_name: raylos
strict: true
use_directory_urls: false
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
hooks: [docs/reference.py]
exclude_docs: |
  *.py
  __pycache__
markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences]
validation:
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_options: {warnings: false, warn_unknown_params: false}
            docstring_section_style: list
            filters: ["!^_"]
            merge_init_into_class: true
            separate_signature: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false
nav:
  - index.md
  - tutorial.md
  - Recipes:
      - recipes/city-model.md
      - recipes/dataset.md
      - recipes/backhaul.md
      - recipes/choosing-sites.md
      - recipes/lidar.md
      - recipes/sky.md
      - recipes/carriage.md
      - recipes/sumo.md
      - recipes/measurements.md
      - recipes/ns3.md
      - recipes/sionna.md
      - recipes/gpu.md
  - Guide:
      - los.md
      - inputs.md
      - surfaces.md
      - lidar.md
      - scenes.md
      - points.md
      - maps.md
      - planning.md
      - models.md
      - export.md
      - motion.md
      - viewer.md
      - simulation.md
      - calibration.md
      - measured.md
      - datasets.md
      - reproductions.md
      - compiling.md
      - performance.md
      - cuda.md
      - architecture.md
  - Reference:
      - api.md
      - python.md
      - commands.md

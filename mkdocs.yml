site_name: napari-despeckle
theme: readthedocs
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_options: { warnings: false }
            filters: ["!^_"]
            show_root_heading: true
            show_root_full_path: false
            show_source: false
nav:
  - First steps: index.md
  - examples.md
  - choosing.md
  - measuring.md
  - regions.md
  - study.md
  - trust.md
  - publishing.md
  - loops.md
  - detectors.md
  - batch.md
  - Methods:
      - methods.md
      - scan_area.md
      - auto.md
      - network.md
      - papers/mcsd.md
      - papers/adaptive_tv.md
      - papers/inverse_scale_space.md
      - papers/weberized_tv.md
      - papers/nonconvex_tgv.md
      - papers/large_pictures.md
  - Reference:
      - api.md
      - glossary.md
      - formats.md
      - benchmarks.md
      - limits.md
      - extending.md
      - architecture.md

site_name: hapc
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false    # it would be loaded from another site
extra_css: [manual.css]
hooks: [.ci/manual.py]
validation:
  anchors: warn
  omitted_files: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            preload_modules: [hapc_solver]
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            separate_signature: true
            merge_init_into_class: true
            members_order: source
            filters: ["!^_"]
nav:
  - Start:
      - Overview: index.md
      - tutorial.md
      - paper.md
      - gallery.md
      - model.md
  - Run a study:
      - specs.md
      - sweeps.md
      - power.md
      - frames.md
      - imperfect.md
      - clusters.md
  - Use its results:
      - figures.md
      - comparing.md
      - exports.md
      - dataset.md
  - Add your own:
      - schemes.md
      - extending.md
      - channels.md
      - python.md
  - How it works:
      - solvers.md
      - proofs.md
      - algorithms.md
      - performance.md
      - architecture.md
      - contributing.md

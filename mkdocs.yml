site_name: cge-calibration
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/hooks.py]
theme:
  name: readthedocs
  highlightjs: false
extra_css: [site.css]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions: [mkdocs-click, tables]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            docstring_options: { warn_unknown_params: false }
nav:
  - index.md
  - Tutorial: tutorial.md
  - Guide: [data.md, posterior.md, estimation.md, policy.md, groups.md, surveys.md, country.md, accounts.md, country-equilibrium.md, industries.md, equilibrium.md, matrices.md, assumptions.md, companions.md]
  - Reference: [model.md, files.md, python.md, limits.md, api.md, commands.md]
  - Evidence: [replication.md, speed.md]
  - architecture.md

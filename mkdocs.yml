site_name: floquet-py
theme:
  name: readthedocs
  highlightjs: false
extra_css: [style.css]
hooks: [docs/mathml.py]
exclude_docs: |
  *.py
  __pycache__
markdown_extensions:
  - md_in_html
  - pymdownx.superfences
  - pymdownx.arithmatex:
      generic: true
nav:
  - Start:
      - Overview: index.md
      - model.md
      - tutorial.md
  - Recipes: [hardware.md, inputs.md, recipes.md, sweeps.md, julia.md]
  - Theory: [exact.md, method.md, devices.md, errors.md, claims.md]
  - API:
      - api/index.md
      - api/formulas.md
      - api/quench.md
      - api/transport.md
      - api/circuits.md
      - api/devices.md
      - api/counting.md
      - api/sweeps.md
      - api/integrability.md
      - api/plotting.md
      - api/errors.md
  - Reference: [conventions.md, equations.md, files.md, constants.md, performance.md, architecture.md]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            inherited_members: true
            show_source: false
            show_root_heading: true
            separate_signature: true
            show_if_no_docstring: false
            show_root_full_path: false
            show_bases: false
            docstring_section_style: list
            merge_init_into_class: true
            docstring_options: {returns_multiple_items: false, returns_named_value: false}

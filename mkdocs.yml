site_name: floquet-py
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]
extra:
  polyfills: [iframe-worker.js]
extra_css: [style.css]
hooks: [docs/hooks.py]
exclude_docs: |
  *.py
  __pycache__
markdown_extensions:
  - md_in_html
  - toc: {permalink: true}
  - pymdownx.highlight: {pygments_lang_class: true}
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}
not_in_nav: code/*
nav:
  - Start:
      - Overview: index.md
      - model.md
      - tutorial.md
      - mistakes.md
  - Devices: [hardware.md, observables.md, inputs.md]
  - How to: [recipes.md, examples.md, sweeps.md, warnings.md, julia.md]
  - Theory: [exact.md, late-time.md, method.md, devices.md]
  - Evidence: [errors.md, claims.md, performance.md, bibliography.md]
  - API:
      - api/index.md
      - api/formulas.md
      - api/quench.md
      - api/transport.md
      - api/circuits.md
      - api/devices.md
      - api/counting.md
      - api/observables.md
      - api/sweeps.md
      - api/integrability.md
      - api/plotting.md
      - api/errors.md
  - Reference: [conventions.md, equations.md, files.md, constants.md, architecture.md]
plugins:
  - search
  - offline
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
            show_symbol_type_heading: true
            show_symbol_type_toc: true
            show_overloads: false
            docstring_section_style: list
            docstring_options: {returns_multiple_items: false, returns_named_value: false}

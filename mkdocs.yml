site_name: olpr-des
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences: { relaxed_headers: true } # for blocks that are marked `untested`
  - toc
validation: { anchors: warn, omitted_files: warn }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            members_order: source
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
nav:
  - index.md
  - Today's plan:
      - plan.md
      - plan-files.md
      - plan-method.md
  - Comparing rules:
      - tutorial.md
      - your-data.md
      - exports.md
      - studies.md
      - results.md
  - Worked examples:
      - bundled.md
      - blood-bank.md
      - food-distributor.md
      - two-warehouses.md
  - Policies and purchasing:
      - policies.md
      - lookahead.md
      - adaptive.md
      - purchasing.md
      - auto.md
  - Your own rules:
      - plugins.md
      - price-policies.md
      - hooks.md
      - gymnasium.md
  - In your own system:
      - live.md
      - journal.md
      - service.md
  - Measurements:
      - league.md
      - purchasing-results.md
      - paper.md
      - performance.md
  - Reference:
      - scenarios.md
      - distributions.md
      - model.md
      - bounds.md
      - glossary.md
      - api.md
      - architecture.md

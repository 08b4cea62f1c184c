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
  - Planning:
      - tutorial.md
      - plan.md
      - your-data.md
      - exports.md
      - purchasing.md
      - studies.md
  - Worked examples:
      - blood-bank.md
      - food-distributor.md
      - two-warehouses.md
  - Policies:
      - policies.md
      - lookahead.md
      - league.md
      - adaptive.md
      - paper.md
  - Building on it:
      - plugins.md
      - live.md
      - journal.md
      - gymnasium.md
  - Reference:
      - scenarios.md
      - model.md
      - bounds.md
      - glossary.md
      - api.md
      - performance.md
      - architecture.md

site_name: projection
site_description: Life and pension projections, written as column formulas
site_dir: build/site
use_directory_urls: false # so that the built site can be read from disk
exclude_docs: "!/templates/" # which MkDocs would take for a theme's
strict: true
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # nothing is fetched from the web
  features: [content.code.copy, navigation.footer, navigation.sections, navigation.tabs]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

hooks: [scripts/site/hooks.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [scripts/site/descriptions.py]
            preload_modules: [projection]
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_attribute_values: false
            show_overloads: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - How-to guides:
      - how-to/pricing.md
      - how-to/in-force.md
      - how-to/reinsurance.md
      - how-to/pension-scheme.md
      - how-to/guarantee.md
      - how-to/with-profits.md
      - how-to/capital.md
      - how-to/spreadsheet.md
      - how-to/excel-review.md
  - Explanation:
      - Writing a product:
          - explanation/coming-from.md
          - explanation/language.md
          - explanation/assumptions.md
          - explanation/errors.md
          - explanation/dimensions.md
          - explanation/other-bases.md
          - explanation/portfolio.md
      - Templates:
          - explanation/templates.md
          - explanation/policy-timing.md
          - explanation/profit-tests.md
          - explanation/valuation.md
          - explanation/multistate.md
          - explanation/changing-templates.md
      - Running:
          - explanation/running.md
          - explanation/python.md
          - explanation/basis.md
          - explanation/large-runs.md
          - explanation/audit.md
      - Analyses:
          - explanation/what-if.md
          - explanation/sensitivities.md
          - explanation/goal-seek.md
          - explanation/scenarios.md
          - explanation/explain.md
          - explanation/analysis-of-change.md
          - explanation/quarter-end.md
          - explanation/roll-forward.md
          - explanation/durations.md
          - explanation/capital.md
      - The workbook:
          - explanation/workbook.md
          - explanation/exhibits.md
          - explanation/edited-workbooks.md
      - The actuarial library:
          - explanation/actuarial.md
          - explanation/lives-and-states.md
          - explanation/markets.md
  - Reference:
      - reference/commands.md
      - reference/expressions.md
      - reference/inputs.md
      - reference/model-points.md
      - reference/tables.md
      - reference/models.md
      - reference/output-folder.md
      - Python:
          - Writing a product: reference/python/language.md
          - Running and analysing: reference/python/running.md
          - Life contingencies: reference/python/actuarial.md
          - Base classes: reference/python/products.md
  - About:
      - limits.md
      - performance.md
      - upgrading.md
      - architecture.md

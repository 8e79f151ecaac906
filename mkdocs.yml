site_name: decompose
site_description: Split a table or a distribution into groups of chosen sizes.
use_directory_urls: false
exclude_docs: scripts/
hooks: [docs/scripts/mathml.py]

theme:
  name: material
  font: false

validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn

markdown_extensions:
  - tables
  - toc: {permalink: true}
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., plugins]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            separate_signature: true

nav:
  - index.md
  - concepts.md
  - glossary.md
  - Guides:
      - guides/classes.md
      - guides/teams.md
      - guides/projects.md
      - guides/leagues.md
      - guides/spending.md
      - guides/territories.md
      - guides/experiments.md
      - guides/data-splits.md
  - recipes.md
  - no-split.md
  - Reference:
      - library.md
      - cli.md
      - files.md
      - rules.md
      - sections.md
      - losses.md
      - objectives.md
      - pair-costs.md
      - distributions.md
      - proofs.md
      - board.md
      - report.md
      - gallery.md
      - saved-results.md
      - scikit-learn.md
      - cluster.md
      - configuration.md
      - limits.md
      - benchmarks.md
      - api.md
  - Extending it:
      - Tutorial: extending/index.md
      - extending/losses.md
      - extending/rules.md
      - extending/share-costs.md
      - extending/targets.md
      - extending/penalties.md
      - extending/scores.md
      - extending/integrators.md
      - extending/solvers.md
      - extending/backends.md
      - extending/views.md
      - extending/testing.md
      - extending/packaging.md
  - Internals:
      - solvers/index.md
      - solvers/assign.md
      - solvers/exchange.md
      - solvers/intervals.md
      - solvers/ccgf.md
      - backends.md
      - method.md
      - paper.md

site_name: crbeam
site_dir: build/site
use_directory_urls: false
strict: true
theme:
  name: material
  font: false
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_source: false
            show_bases: false
            filters: public
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}  # one entry may describe several
nav:
  - index.md
  - tutorial.md
  - How to:
      - Find the best precoder: tuning.md
      - Write a precoder: plugins.md
      - Write a channel or another model: models.md
      - Use traces: traces.md
      - Run sweeps, and on a cluster: campaigns.md
      - Drive a link yourself: link.md
      - Draw figures: reports.md
  - The simulation: [model.md, scenarios.md, channels.md, drops.md, primary.md, feedback.md, tracking.md]
  - Precoders: [precoders.md, choosing.md, chance.md, solvers.md, paper.md]
  - The numbers: [results.md, statistics.md, validation.md, performance.md]
  - Reference: [glossary.md, api.md, architecture.md]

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
      - Try your own precoder: how-to/precoder.md
      - Use your own channel: how-to/channel.md
      - Use traces: how-to/traces.md
      - Run on a cluster: how-to/cluster.md
  - Experiments: [scenarios.md, campaigns.md, tuning.md, reports.md, link.md]
  - The simulation: [model.md, antennas.md, channels.md, traces.md, drops.md, primary.md, feedback.md, tracking.md, throughput.md]
  - Precoders: [precoders.md, choosing.md, chance.md, solvers.md, paper.md]
  - The numbers: [results.md, statistics.md, validation.md, performance.md]
  - Reference: [glossary.md, plugins.md, models.md, api.md, architecture.md]

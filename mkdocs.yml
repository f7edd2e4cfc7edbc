site_name: tebench
site_description: A benchmark for machine-learned traffic engineering
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
extra_css: [site.css]
hooks: [docs/hooks.py]
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Getting started: index.md
  - Concepts:
      - concepts.md
      - costs.md
      - datasets.md
      - methods.md
  - How-to guides:
      - usage.md
      - adding-a-method.md
      - own-loop.md
      - your-paper.md
      - studies.md
      - sweeps.md
      - own-network.md
  - Reference:
      - commands.md
      - Python API: api.md
      - The built-in methods: baselines.md
      - formats.md
      - files.md
      - CHANGELOG.md
  - Results and their limits:
      - leaderboard.md
      - reproduction.md
      - performance.md
  - Development: architecture.md

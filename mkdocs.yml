site_name: slabwise
site_description: Bayesian variable selection and fine-mapping
site_dir: build/site
strict: true
# So that the site also opens from a folder, without a server.
use_directory_urls: false
hooks: [docs/hooks.py]
exclude_docs: |
  *.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.tabs]

extra_css: [site.css]

markdown_extensions:
  - attr_list
  - mkdocs-click
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
      # GitHub's anchors, so that one link serves both.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            docstring_style: numpy
            # Types stand in the signatures, and a plain setting needs no description.
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 1
            # Or each long signature would start a formatter. site.css wraps them.
            line_length: 1000
            inherited_members: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

# docs/hooks.py supplies the home page, the Python API, the changelog and the contributors' guide.
nav:
  - Home: index.md
  - Tutorials:
      - tutorials/table.md
      - tutorials/gwas.md
      - tutorials/scan.md
      - susier.md
  - How-to guides:
      - Choosing a method: choosing.md
      - Fitting in Python: python.md
      - Fitting on the command line: command-line.md
      - families.md
      - plots.md
      - genomics.md
      - summary-statistics.md
      - genome-wide.md
      - annotations.md
      - ancestries.md
      - colocalisation.md
      - scan.md
      - relatedness.md
      - embedding.md
  - Reference:
      - commands.md
      - Python API: []
      - association-files.md
      - ld-files.md
      - formats.md
      - report.md
      - Benchmarks:
          - Beside other programs: benchmarks.md
          - benchmarks/accuracy.md
          - benchmarks/scale.md
          - benchmarks/papers.md
      - CONTRIBUTING.md
      - architecture.md
      - CHANGELOG.md
  - Methods:
      - SpikeSlab: methods/posterior.md
      - Binary outcomes and counts: methods/families.md
      - VariationalSpikeSlab: methods/variational.md
      - SpikeSlabEM and EnsembleEM: methods/em.md
      - RescaledSpikeSlab: methods/rescaled.md
      - CredibleRegion: methods/region.md
      - HeteroscedasticRegression: methods/heteroscedastic.md
      - methods/screen.md

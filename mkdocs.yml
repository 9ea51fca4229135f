site_name: conn-envs
site_dir: out/site
strict: true
use_directory_urls: false  # so that the site also opens from a folder
hooks: [docs/_site.py]
exclude_docs: _site.py
validation: {anchors: warn, omitted_files: warn, unrecognized_links: warn}
not_in_nav: assets/
theme:
  name: material
  font: false  # or each reader's browser would fetch one from a third party
  features: [navigation.sections, navigation.footer, content.code.copy]
markdown_extensions:
  - pymdownx.superfences
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # GitHub's anchors
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_if_no_docstring: true
            separate_signature: true
            show_signature_annotations: true
            merge_init_into_class: true
            members_order: source
            heading_level: 3
            filters: ["!^_"]
nav:
  - index.md
  - Tutorials: [first-steps.md, tutorial.md, training.md]
  - Guides:
      - harness.md
      - explaining.md
      - sweeps.md
      - challenge.md
      - maps.md
      - links.md
      - effects.md
      - dropouts.md
      - unknown-maps.md
      - wheels.md
      - crazyflie.md
      - export.md
      - extending.md
  - Method and results:
      - controllers.md
      - paper.md
      - baselines.md
      - shield.md
      - convoy.md
      - local.md
      - learning-tasks.md
      - results.md
      - speed.md
  - Reference:
      - environments.md
      - Each environment:
          - envs/navigation.md
          - envs/clutter.md
          - envs/building.md
          - envs/relay.md
          - envs/unicycle.md
          - envs/crazyflie.md
      - scenarios.md
      - map-files.md
      - reference.md
      - api.md
      - architecture.md

# `make docs` builds this site. docs/hooks.py adds the home page, which is the README, and the pages under reference/.
site_name: taichi_softbody
site_description: Simulate soft-bodied creatures with Taichi and teach them to move
strict: true

theme:
  name: material
  font: false  # the theme's own would come from the network
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
  palette: {primary: teal}

extra:
  generator: false
  polyfills: [assets/iframe-worker.js]  # in place of the offline plugin's own, which would come from the network
extra_css: [assets/site.css]

hooks: [docs/hooks.py]
exclude_docs: |
  *.py
  __pycache__/
  /generator/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - attr_list
  - tables
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            merge_init_into_class: true
            members_order: source
            filters: ["!^_"]
            docstring_options: {warn_missing_types: false, returns_multiple_items: false, returns_named_value: false}

nav:
  - Home: index.md
  - install.md
  - Tutorials:
      - watch.md
      - own_creature.md
      - tasks.md
      - fit_material.md
  - How to:
      - scenes.md
      - meshes.md
      - designer.md
      - viewer.md
      - simulation.md
      - environments.md
      - training.md
      - gradients.md
      - gpu.md
      - cluster.md
      - architecture.md
  - Physics and creatures:
      - physics.md
      - papers.md
      - gallery.md
      - land.md
      - gaits.md
      - letters.md
      - robots.md
  - Figures:
      - scores.md
      - performance.md
      - validation.md
      - reliability.md
  - Reference:
      - reference/environments.md
      - reference/scene_keys.md
      - reference/commands.md
      - reference/settings.md
      - reference/api.md
      - reference/laws.md
      - reference/source.md
      - formats.md

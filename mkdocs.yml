site_name: phasebank
site_dir: build/site
use_directory_urls: false
strict: true
exclude_docs: scripts/
hooks: [docs/scripts/site_pages.py]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # Web fonts would come from another host, and so would a repo_url's statistics.
  icon: {logo: material/sine-wave}
  features: [content.code.copy, navigation.footer, navigation.tabs, search.highlight]

extra_css: [site.css]

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
              warn_missing_types: false
              warn_unknown_params: false  # Some entries describe several arguments at once.
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false

# site_pages.py makes index.md, "Project" and the pages under api/ and cli/, and fills in "Commands".
nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Guides:
      - Channelize: [channelizer.md, extract.md, channel-lists.md]
      - Receive: [radios.md, scan.md, audio.md, calls.md, decoders.md, receiver.md, unattended.md]
      - Look: [plotting.md, web.md]
      - Program: [notebook.md, flowgraphs.md, blocks.md, migrating.md, gnuradio.md, zeromq.md, parallel.md]
      - Filter: [multirate.md, filter-design.md, allpass-filters.md]
  - Reference:
      - commands.md
      - Commands: []
      - python.md
      - Python API: [api/phasebank.md, api/blocks.md, api/design.md, api/flowgraphs.md, blocks.md, api/testing.md]
      - Formats: [reading.md, writing.md, phasebank.sigmf-ext.md, wire-format.md]
  - How it works: [how-it-works.md, performance.md, architecture.md, papers.md]
  - Project: [CONTRIBUTING.md, SECURITY.md]

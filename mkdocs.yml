site_name: glup
strict: true
validation:
  anchors: warn
  omitted_files: warn
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
markdown_extensions: [pymdownx.superfences]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_signature_annotations: true
            separate_signature: true
nav:
  - Home: index.md
  - Guides: [filters.md, masks.md, depth.md, interpolate.md, edits.md, video.md, scale.md]
  - Tools: [editor.md, comfyui.md, compare.md]
  - Reference: [python.md, api.md, cli.md, operators.md, torch.md, files.md, plans.md]
  - Background: [method.md, benchmarks.md, paper.md, training.md, architecture.md]

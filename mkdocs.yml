site_name: hier_sparse
site_description: Hierarchical sparse linear algebra, and the statistical models that rest on it
use_directory_urls: false # so that site/index.html works without a server

theme:
  name: readthedocs

nav:
  - Overview: index.md
  - Linear algebra:
      - Factoring a sparse matrix: sparse.md
      - Coming from other libraries: other-libraries.md
      - Hierarchies and matrices: matrices.md
      - Factoring a covariance: factorizations.md
      - Symbolic analysis: symbolic.md
      - Comparing methods: comparing.md
      - Inside solvers: solvers.md
      - Gaussian distributions: gaussian.md
  - A course on elimination:
      - The lessons: elimination-trees.md
      - course/fill.md
      - course/tree.md
      - course/liu.md
      - course/orderings.md
      - course/rows-and-columns.md
      - course/multifrontal.md
      - course/pivots.md
      - course/hierarchy.md
      - course/crossed.md
  - Models:
      - Factor models: factor-models.md
      - Learning a hierarchy: learning.md
      - Missing data: missing-data.md
      - Mixed models: mixed-models.md
      - Outcomes and counts: generalized-models.md
      - Tests and intervals: mixed-inference.md
      - Large data: large-data.md
  - Reference:
      - Command line and files: command-line.md
      - Performance: performance.md
      - API: api.md
      - Architecture: architecture.md
      - Tuned paths: tuned-paths.md
      - Papers: papers.md

hooks:
  - .ci/pages.py

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - admonition
  - tables
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options:
              warn_missing_types: false
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

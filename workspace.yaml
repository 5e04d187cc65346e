# Opens the project named by FEDKB_PROJECT, else the bundled example.
load_from:
  - python_module: fedkb_pipeline.definitions

# From this folder: conda env create -f environment.yml && conda activate ruinlib
name: ruinlib
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.14
  - make
  - pip
  - pip:
      - -e .[lab,dev]  # pyproject.toml holds the one list of dependencies

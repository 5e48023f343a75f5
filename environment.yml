# Python, CmdStan, its compiler and this package. In a clone:
#   conda env create -f environment.yml && conda activate cobradose
name: cobradose
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.13
  - cmdstan=2.39
  - pip
  - pip:
      - .

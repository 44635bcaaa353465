# For conda, on any system:  conda env create -f environment.yml && conda activate rp3 && rp3 lab
# pip installs the packages, so that they are the very versions that `make setup` gives.
name: rp3
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.14
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .

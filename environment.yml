# Quarto and CmdStan, which pip cannot install, around the same locked Python packages:
#   conda env create -f environment.yml && conda activate nadirfit && make report
# `make` builds .venv from requirements.lock; nadirfit then finds both tools in the active environment.
name: nadirfit
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python >=3.11,<3.14
  - cmdstan >=2.37
  - quarto >=1.9
  - git
  - make

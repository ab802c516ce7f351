# conda env create -f environment.yml && conda activate trust-your-source && srclib book
# A test keeps this in step with pyproject.toml's extras `book`, `fast` and `mri`.
name: trust-your-source
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.15
  - pip
  - jupyterlab
  - anywidget>=0.11
  - ducc0>=0.35
  - filelock>=3.13
  - h5py>=3.11
  - hatchling>=1.27
  - ipykernel>=6.29
  - ipython>=8.26
  - ipywidgets>=8.1,<9
  - joblib>=1.4
  - jupyter_client>=8.6
  - jupyter_core>=5.7
  - matplotlib>=3.9
  - nbclient>=0.10
  - nbformat>=5.10
  - nibabel>=5.2
  - numba>=0.60
  - numpy>=2.0
  - openpyxl>=3.1
  - papermill>=2.6,<3
  - pillow>=10.3
  - platformdirs>=4
  - pydicom>=3.0.1
  - pywavelets>=1.6
  - pyyaml>=6
  - pyzmq>=26
  - scikit-image>=0.24
  - scipy>=1.16
  - sigpy>=0.1.27
  - tifffile>=2024.5
  - tqdm>=4.66
  - traitlets>=5.7.1
  - pip:
      - jupyter-book>=1.0.4,<2
      - sphinx-mathjax-offline>=0.0.2
      - --editable .

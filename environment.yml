name: xmig
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - bokeh>=3.9,<4
  - charset-normalizer>=3.3
  - netcdf4>=1.7
  - numba>=0.61
  - numpy>=2.0
  - pandas>=2.3
  - psutil>=5.9
  - pyarrow>=17
  - rich>=14
  - scipy>=1.15
  - threadpoolctl>=3.5
  - typer>=0.19
  - xarray>=2025.9
  - pip
  - pip:
      - -e .[all]

# The same requirements as pyproject.toml, for conda. A test keeps the two in step.
name: oncho
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - click>=8.2
  - distributed>=2024.9
  - hypothesis>=6.100
  - ipykernel>=6.29
  - ipywidgets>=8.1
  - jinja2>=3.1
  - jupyterlab>=4.2
  - latex2mathml>=3.77
  - lazy-loader>=0.4
  - matplotlib>=3.9
  - mpmath>=1.3
  - mypy>=1.11
  - nbconvert>=7.16.5
  - netcdf4>=1.7.2
  - numba>=0.62
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2.2
  - papermill>=2.6
  - platformdirs>=4.2
  - playwright>=1.47
  - pydantic>=2.9
  - pytest-xdist>=3.6
  - pytest>=8.3
  - pyyaml>=6.0
  - ruff>=0.6
  - scipy>=1.14
  - sympy>=1.13
  - tqdm>=4.66
  - types-pyyaml>=6.0
  - xarray>=2024.9
  - pip
  - pip:
      - --editable .

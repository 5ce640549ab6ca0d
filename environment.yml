# GNU Radio and all that sdis_gr needs, from conda-forge. See docs/install.md.
name: sdis
channels:
  - conda-forge
dependencies:
  - python=3.10 # without it, the solver takes five minutes to choose the same
  - gnuradio-core>=3.10.12
  - gnuradio-grc
  - gnuradio-qtgui
  - gnuradio-soapy
  - gnuradio-uhd
  - qwt=6.3.0=h7c222af_0 # later builds are for Qt 6, which gnuradio-qtgui cannot load
  - numpy>=2
  - scipy
  - matplotlib-base
  - pysoundfile
  - backports.zstd
  - dask-core
  - distributed
  - jinja2
  - jsonschema
  - tqdm
  - pip
  - cxx-compiler
  - cmake
  - ninja
  - pybind11>=2.12
  - libhwy
  - eigen
  - libcorrect
  - pytest
  - pytest-xdist
  - hypothesis

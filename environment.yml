# What scripts/build-conda.sh takes from conda-forge, at the versions of scripts/pins/.
# Changing a package above `pip:` starts a new build. See docs/installation.md.
name: zener
channels:
  - conda-forge
variables:
  OMPI_CC: gcc # Firedrake does not know conda's compiler by its long name
dependencies:
  - python=3.11
  - c-compiler
  - cxx-compiler
  - fortran-compiler
  - make
  - pkg-config
  - openmpi
  - petsc=3.26.0=*real*
  - petsc4py=3.26.0
  - mpi4py=4.1.2
  - numpy=2.4.6
  - scipy=1.17.1
  # Gmsh loads these, even without a screen.
  - fontconfig # Linux only
  - libgl # Linux only
  - libglu # Linux only
  - xorg-libxcursor # Linux only
  - xorg-libxft # Linux only
  - xorg-libxinerama # Linux only
  - xorg-libxrender # Linux only
  - pip
  # For `conda env create`. The script installs all of scripts/pins/firedrake.lock instead.
  - pip:
      - --no-binary h5py # it must be built on the HDF5 of this PETSc
      - h5py==3.16.0
      - firedrake==2026.10.0
      - fenics-ufl==2026.2.0
      - firedrake-fiat==2026.10.0
      - pandas==3.1.2
      - matplotlib==3.11.2
      - pytest==9.2.0

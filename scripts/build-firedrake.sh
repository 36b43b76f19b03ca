#!/usr/bin/env bash
# Builds the pinned Firedrake and PETSc on Debian's packages, once, and prints the path of its Python.
# PYTHON chooses the interpreter (python3) and ZENER_CACHE the cache (~/.cache/zener).
set -euo pipefail
source "$(dirname "$0")/steps.sh"
lock=$scripts/pins/firedrake.lock
python=${PYTHON:-python3}

check_cache
bash "$scripts/system-packages.sh" build
is_recent_python "$python" || fail "Firedrake needs Python 3.11 or later; set PYTHON to one,
or put micromamba, mamba or conda on the PATH"

# PETSc's installer passes these through a shell, so lists take the form [a,b], without spaces.
# There is no hypre: Debian 12's is too old for this PETSc.
hdf5=/usr/lib/$(gcc -print-multiarch)/hdf5/openmpi
export PETSC_CONFIGURE_OPTIONS="COPTFLAGS=-O2 CXXOPTFLAGS=-O2 FOPTFLAGS=-O2
    --with-x=0 --with-cuda=0 --with-fortran-bindings=0 --with-zlib --with-metis
    --with-blaslapack-lib=-lopenblas --with-scalapack-lib=-lscalapack-openmpi
    --with-hdf5-include=/usr/include/hdf5/openmpi --with-hdf5-lib=[$hdf5/libhdf5_hl.so,$hdf5/libhdf5.so]
    --with-ptscotch-include=/usr/include/scotch --with-ptscotch-lib=[-lptesmumps,-lptscotch,-lptscotcherr,-lscotch]
    --with-mumps-include=/usr/include --with-mumps-lib=[-ldmumps,-lzmumps,-lsmumps,-lcmumps,-lmumps_common,-lpord]
    --with-suitesparse-include=/usr/include/suitesparse --with-suitesparse-lib=[-lspqr,-lumfpack,-lamd,-lcholmod,-lklu]"

key=$({
    grep -v '^#' "$lock"
    echo "$PETSC_CONFIGURE_OPTIONS"
    "$python" -c 'import sys; print(sys.version, sys.base_prefix)'
} | sha256sum | cut -c1-12)
build=$cache/firedrake-$key
venv=$build/venv

pip() { "$venv/bin/python" -m pip install --constraint "$lock" "$@"; }
# What links against this PETSc or this MPI must not come from a wheel that was built elsewhere.
compile() { CC=mpicc CXX=mpicxx CFLAGS="-O1 -g0" pip --no-cache-dir "$@"; }

build_tools() {
    "$python" -m venv --clear "$venv"
    pip --upgrade pip wheel setuptools cython numpy pybind11 pkgconfig mpi4py
}
petsc() { pip --no-cache-dir --force-reinstall --no-deps petsc; }
bindings() {
    HDF5_MPI=ON HDF5_PKGCONFIG_NAME=hdf5-openmpi compile --no-binary h5py h5py &
    local h5py=$! status=0
    compile --no-build-isolation petsc4py || status=$?
    wait "$h5py"
    return "$status"
}
# Firedrake must see the petsc4py above (no isolation), while some of its dependencies need
# isolation, so they go first.
dependencies() {
    grep -v '^firedrake==' "$lock" >"$build/dependencies.txt"
    CC=mpicc CXX=mpicxx CFLAGS="-O1 -g0" pip --requirement "$build/dependencies.txt"
}
firedrake() { compile --no-build-isolation --no-deps --force-reinstall firedrake; }
first_assembly() { assemble_once "$venv/bin/python"; }

if [[ ! -e $build/logs/first_assembly.done ]]; then
    lock_build "$build"
    echo "Building Firedrake in $build (6 steps, 10 to 15 minutes on 2 cores, once)" >&2
    unset PETSC_DIR PETSC_ARCH PYTHONPATH
    export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 PATH=$venv/bin:$PATH
    python=$(PATH=${PATH#*:} command -v "$python")
    for name in build_tools petsc bindings dependencies firedrake first_assembly; do
        step "$build/logs" "$name" "$name"
    done
fi
echo "$venv/bin/python"

#!/usr/bin/env bash
# Builds the pinned Firedrake on conda-forge's PETSc, once, and prints the path of its Python.
# It needs no root, and that Python needs nothing activated. ZENER_CACHE chooses the cache.
set -euo pipefail
source "$(dirname "$0")/steps.sh"
lock=$scripts/pins/firedrake.lock
check_cache

# The packages go on the command line, where micromamba, mamba and conda all take the same options.
skipped='/# Linux only/d'
[[ $(uname -s) != Linux ]] || skipped=
specs=$(sed -n -e "$skipped" -e '/^dependencies:/,/^  - pip:/s/^  - \([^ :]*\)\( .*\)*$/\1/p' \
    "$scripts/../environment.yml")

key=$({ grep -v '^#' "$lock"; echo "$specs"; uname -sm; } | cksum | cut -d ' ' -f 1)
build=$cache/conda-$key
prefix=$build/env

pip() { CC=mpicc CXX=mpicxx CFLAGS="-O1 -g0" "$prefix/bin/python" -m pip install --no-deps "$@"; }
# What links against this PETSc or this MPI must not come from a wheel that was built elsewhere.
compile() {
    pip --no-cache-dir --no-build-isolation --force-reinstall --no-binary "$1" "$(grep "^$1==" "$lock")"
}

packages() {
    local conda
    conda=$(find_conda) || fail "$(no_route)"
    rm -rf "$prefix"  # what an interrupted attempt left
    set -f
    "$conda" create --yes --prefix "$prefix" --override-channels --channel conda-forge $specs
}
# In place of `conda activate`, each Python on this installation finds its compilers and its MPI.
activation() {
    "$prefix/bin/python" - <<'PYTHON'
import pathlib, re, sys, sysconfig
pathlib.Path(sysconfig.get_path("purelib"), "zener-conda.pth").write_text(
    "import os, sys; "
    f"first = os.path.dirname(sys.executable) + {f':{sys.prefix}/bin:'!r}; "
    "os.environ['PATH'] = first + os.environ.get('PATH', os.defpath).removeprefix(first)\n"
)
# Firedrake does not know conda's compilers by their long names.
if sys.platform == "linux":
    for wrapper, compiler in [("mpicc", "gcc"), ("mpicxx", "g++")]:
        path = pathlib.Path(sys.prefix, f"share/openmpi/{wrapper}-wrapper-data.txt")
        text = re.sub(r"(?m)^compiler=.*", f"compiler={sys.prefix}/bin/{compiler}", path.read_text())
        path.unlink()  # it may be a link into conda's own cache
        path.write_text(text)
PYTHON
}
dependencies() {
    grep -Ev '^(firedrake|h5py|petsc)==' "$lock" >"$build/dependencies.txt"
    pip --no-cache-dir --requirement "$build/dependencies.txt"
}
h5py() { HDF5_MPI=ON HDF5_DIR=$prefix compile h5py; }
firedrake() { PETSC_DIR=$prefix HDF5_DIR=$prefix compile firedrake; }
first_assembly() { assemble_once "$prefix/bin/python"; }

if [[ ! -e $build/logs/first_assembly.done ]]; then
    lock_build "$build"
    echo "Building Firedrake with conda in $build (6 steps, about 10 minutes on 2 cores, once)" >&2
    # What a cluster's modules or another conda environment have set would lead to other libraries.
    unset PETSC_DIR PETSC_ARCH PYTHONPATH CPPFLAGS CXXFLAGS FC FFLAGS LDFLAGS OMPI_CC OMPI_CXX
    export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 PYTHONNOUSERSITE=1
    for name in packages activation dependencies h5py firedrake first_assembly; do
        step "$build/logs" "$name" "$name"
    done
fi
echo "$prefix/bin/python"

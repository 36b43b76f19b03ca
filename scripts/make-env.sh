#!/usr/bin/env bash
# Makes a virtual environment that sees a Firedrake installation and holds the pinned tools.
# Usage: make-env.sh DIR [--no-checkout]
#   DIR runs the code of the checkout that it lies in, unless --no-checkout is given.
#   FIREDRAKE_PYTHON names a Python that already has Firedrake; without it, Firedrake is built.
set -euo pipefail
source "$(dirname "$0")/steps.sh"
venv=${1:?usage: make-env.sh DIR [--no-checkout]}
[[ $venv == /* ]] || venv=$PWD/$venv
[[ ! -e $venv || -e $venv/pyvenv.cfg ]] || fail "$venv exists and is not a virtual environment"
[[ ! -e $venv ]] || venv=$(cd "$venv" && pwd -P)  # Python refuses a symbolic link

# Debian's packages are preferred, unless they would take a password and conda would not.
builder() {
    local debian=
    if is_debian; then
        debian=build-firedrake.sh
        if is_recent_python "${PYTHON:-python3}" &&
            { [[ -z $(missing_packages build) ]] || ((EUID == 0)); }; then
            echo "$debian"
            return
        fi
    fi
    if find_conda >/dev/null || compgen -G "$cache/conda-*/logs/packages.done" >/dev/null; then
        echo build-conda.sh
    else
        [[ -n $debian ]] || fail "$(no_route)"
        echo "$debian"
    fi
}

pins=(--requirement "$scripts/pins/tools.lock")
if [[ -n ${FIREDRAKE_PYTHON:-} ]]; then
    base=$FIREDRAKE_PYTHON
    case $base in
        /*) ;;
        \~/*) base=$HOME/${base#*/} ;;  # zsh and sh leave the tilde in `make NAME=~/path`
        */*) base=$PWD/$base ;;
    esac
    (cd / && OMP_NUM_THREADS=1 "$base" -c 'import firedrake') ||
        fail "FIREDRAKE_PYTHON=$base cannot import firedrake"
    is_recent_python "$base" ||
        fail "zener needs Python 3.11 or later, and FIREDRAKE_PYTHON=$base is older"
    echo "Using the Firedrake of $base" >&2
else
    script=$(builder)
    base=$(bash "$scripts/$script")
    export PYTHONNOUSERSITE=1  # what `pip install --user` left must not stand in for a pin
    pins+=(--constraint "$scripts/pins/firedrake.lock")
fi

echo "Making $venv" >&2
"$base" -m venv --clear --without-pip "$venv"
site=$("$venv/bin/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')

# addsitedir also reads the .pth files there, which an editable Firedrake relies on.
"$base" - >"$site/firedrake.pth" <<'PYTHON'
import site
for folder in [*site.getsitepackages(), *site.ENABLE_USER_SITE * [site.getusersitepackages()]]:
    print(f"import site; site.addsitedir({folder!r})")
PYTHON
# Compiled kernels are shared between checkouts, and their path then has no spaces.
"$base" - "$cache" >>"$site/firedrake.pth" <<'PYTHON'
import hashlib, sys
kernels = f"{sys.argv[1]}/kernels-{hashlib.sha256(sys.prefix.encode()).hexdigest()[:12]}"
print(f"import os; os.environ.setdefault('FIREDRAKE_CACHE_DIR', {kernels!r})")
print("import os; os.environ.setdefault('OMP_NUM_THREADS', '1')")  # even if Firedrake comes first
PYTHON

prefix=$("$base" -c 'import sys; print(sys.prefix)')
# Gmsh looks for its libraries beside itself, and must not load a C++ library older than PETSc's.
if [[ -d $prefix/conda-meta ]]; then
    find "$prefix/lib" -maxdepth 1 -name 'lib*.so.*' -exec sh -c 'ln -s "$@" "$0"' "$venv/lib" {} +
fi
# The mpiexec that Firedrake's Python finds, which on the conda route is not on the user's PATH.
# Called by its full path, Open MPI 4 would put its own folder first on the PATH of the ranks.
"$base" - "$venv/bin/mpiexec" <<'PYTHON'
import pathlib, shlex, shutil, sys
if found := shutil.which("mpiexec"):
    launcher = pathlib.Path(sys.argv[1])
    launcher.write_text(f'#!/usr/bin/env bash\nexec -a mpiexec {shlex.quote(found)} "$@"\n')
    launcher.chmod(0o755)
PYTHON

step "$venv/logs" tools "$venv/bin/python" -m pip install "${pins[@]}"

if [[ ${2:-} != --no-checkout ]]; then
    # Relative to the environment, so that a copied or moved checkout still runs its own code.
    echo 'import os, sys; sys.path.insert(0, os.path.dirname(sys.prefix))' >"$site/zener.pth"
    printf '#!/bin/sh\nexec "$(dirname "$0")/python" -P -m zener "$@"\n' >"$venv/bin/zener"
    chmod +x "$venv/bin/zener"
fi
echo "$prefix" >"$venv/firedrake"
echo "${FIREDRAKE_PYTHON:-}" >"$venv/ready"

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
    "$base" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail "zener needs Python 3.11 or later, and FIREDRAKE_PYTHON=$base is older"
    echo "Using the Firedrake of $base" >&2
else
    base=$(bash "$scripts/build-firedrake.sh")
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
PYTHON

step "$venv/logs" tools "$venv/bin/python" -m pip install "${pins[@]}"

if [[ ${2:-} != --no-checkout ]]; then
    # Relative to the environment, so that a copied or moved checkout still runs its own code.
    echo 'import os, sys; sys.path.insert(0, os.path.dirname(sys.prefix))' >"$site/zener.pth"
    printf '#!/bin/sh\nexec "$(dirname "$0")/python" -P -m zener "$@"\n' >"$venv/bin/zener"
    chmod +x "$venv/bin/zener"
fi
"$base" -c 'import sys; print(sys.prefix)' >"$venv/firedrake"
echo "${FIREDRAKE_PYTHON:-}" >"$venv/ready"

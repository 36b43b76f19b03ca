# Sourced by the set-up scripts: named steps with a log each, progress, and a clear failure.
# All but build-firedrake.sh also run on macOS, so they keep to bash 3.2 and POSIX tools.

scripts=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
cache=${ZENER_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/zener}
export PIP_DISABLE_PIP_VERSION_CHECK=1

fail() {
    echo "error: $*" >&2
    exit 1
}

is_debian() {
    [[ $(uname -s) == Linux ]] && command -v dpkg-query >/dev/null && command -v apt-get >/dev/null
}

# missing_packages build|test: those of scripts/pins/debian-LIST.txt that are not installed.
missing_packages() {
    local package status
    for package in $(cat "$scripts/pins/debian-$1.txt"); do
        status=$(dpkg-query --show --showformat='${db:Status-Status}' "$package" 2>/dev/null || true)
        [[ $status == installed ]] || echo "$package"
    done
}

is_recent_python() {
    "$1" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null
}

# Prints the first conda program on the PATH, and fails if there is none.
find_conda() {
    type -P micromamba || type -P mamba || type -P conda
}

# What to install where Firedrake can be built in neither way, in two lines.
no_route() {
    echo "Firedrake cannot be built here yet. Put micromamba, mamba or conda on the PATH (no root needed),"
    if is_debian && [[ -n $(missing_packages build) ]]; then
        echo "or have an administrator run: apt-get install" $(missing_packages build)
    else
        echo "or install Firedrake (firedrakeproject.org) and run: make env FIREDRAKE_PYTHON=/path/to/its/python"
    fi
}

check_cache() {
    [[ $cache == /* && $cache != *[[:space:]]* ]] ||
        fail "PETSc cannot be installed under '$cache'; set ZENER_CACHE to an absolute path without spaces"
}

# lock_build DIR: waits until no other script builds in DIR. macOS and some clusters have no locks.
lock_build() {
    local status=0
    mkdir -p "$1"
    exec 9>"$1/lock"
    flock --nonblock 9 2>/dev/null || status=$?
    ((status != 1)) || { echo "Waiting for another build in $1" >&2; flock 9; }
}

# assemble_once PYTHON: the last step of a build, which shows that Firedrake can compile a kernel.
assemble_once() {
    cd /
    OMP_NUM_THREADS=1 "$1" -c \
        'from firedrake import *; assert abs(assemble(1 * dx(UnitSquareMesh(2, 2))) - 1) < 1e-12'
}

# step LOG_DIR NAME COMMAND...: runs COMMAND unless an earlier call finished it.
step() {
    local logs=$1 name=$2 started=$SECONDS status ticker
    shift 2
    [[ -e $logs/$name.done ]] && return
    mkdir -p "$logs"
    echo "  $name ..." >&2
    # The ticker ends with this script however that ends, and holds neither its lock nor its stdout.
    (
        seconds=0
        while sleep 1 && kill -0 $$ 2>/dev/null; do
            (((++seconds) % 30)) || echo "  $name: still running after $seconds s" >&2
        done
    ) >/dev/null 9>&- &
    ticker=$!
    # Not inside `if`, which would switch off `set -e` within COMMAND.
    set +e
    (set -e; "$@") >"$logs/$name.log" 2>&1
    status=$?
    set -e
    kill "$ticker" 2>/dev/null || true
    if ((status)); then
        tail -n 15 "$logs/$name.log" >&2
        fail "step '$name' failed; its log is $logs/$name.log. Run again to go on from this step."
    fi
    touch "$logs/$name.done"
    echo "  $name: done in $((SECONDS - started)) s" >&2
}

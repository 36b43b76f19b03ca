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

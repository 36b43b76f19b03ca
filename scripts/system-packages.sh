#!/usr/bin/env bash
# Installs those Debian packages of scripts/pins/debian-LIST.txt that are missing.
# Usage: system-packages.sh build|test
set -euo pipefail
source "$(dirname "$0")/steps.sh"
list=${1:?usage: system-packages.sh build|test}

# The tests go on without their packages, and skip what needs LaTeX.
give_up() {
    [[ $list == test ]] || fail "$(no_route)"
    echo "Some tests need these Debian packages or their equivalents:" "$@" >&2
    exit
}

is_debian || give_up $(cat "$scripts/pins/debian-$list.txt")
missing=($(missing_packages "$list"))
((${#missing[@]})) || exit 0

sudo=
((EUID == 0)) || sudo=sudo
[[ -z $sudo ]] || command -v sudo >/dev/null || give_up "${missing[@]}"
echo "Installing system packages${sudo:+ with sudo}: ${missing[*]}" >&2
[[ -z $sudo ]] || sudo true || give_up "${missing[@]}"  # it asks before the output goes to a log

install() {
    $sudo apt-get update
    $sudo env DEBIAN_FRONTEND=noninteractive \
        apt-get -o DPkg::Lock::Timeout=600 install --yes --no-install-recommends "${missing[@]}"
}
rm -f "$cache/logs/apt-$list.done"
step "$cache/logs" "apt-$list" install

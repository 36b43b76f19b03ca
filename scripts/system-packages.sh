#!/usr/bin/env bash
# Installs those Debian packages of scripts/pins/debian-LIST.txt that are missing.
# Usage: system-packages.sh build|test
set -euo pipefail
source "$(dirname "$0")/steps.sh"
wanted=$(cat "$scripts/pins/debian-${1:?usage: system-packages.sh build|test}.txt")

if ! is_debian; then
    echo "Not a Debian system; make sure that you have the equivalents of:" $wanted >&2
    exit
fi

missing=()
for package in $wanted; do
    status=$(dpkg-query --show --showformat='${db:Status-Status}' "$package" 2>/dev/null || true)
    [[ $status == installed ]] || missing+=("$package")
done
((${#missing[@]})) || exit 0

sudo=
if ((EUID)); then
    command -v sudo >/dev/null ||
        fail "system packages are missing and there is no sudo. As root, run: apt-get install ${missing[*]}"
    sudo=sudo
fi
echo "Installing system packages${sudo:+ with sudo}: ${missing[*]}" >&2
[[ -z $sudo ]] || sudo true  # ask for the password before the output goes to a log

install() {
    $sudo apt-get update
    $sudo env DEBIAN_FRONTEND=noninteractive \
        apt-get -o DPkg::Lock::Timeout=600 install --yes --no-install-recommends "${missing[@]}"
}
rm -f "$cache/logs/apt-$1.done"
step "$cache/logs" "apt-$1" install

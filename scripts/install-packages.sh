#!/bin/sh
# Installs those of the named Debian packages that are missing, through sudo unless run by root. A,B means the first
# of them that this release has. Where it may not install, it names them and succeeds: the user may have them by other means.
set -eu

if ! command -v dpkg-query >/dev/null; then
    echo "This is not a Debian system; make sure that it has the equivalents of: $*" >&2
    exit 0
fi

installed=$(dpkg-query -W -f '${db:Status-Status} ${Package}\n' | sed -n 's/^installed //p')
missing=
for choices; do
    echo "$installed" | grep -qxF "$(echo "$choices" | tr , '\n')" || missing="$missing $choices"
done
[ -n "$missing" ] || exit 0

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

first_available() {
    for package in $(echo "${1%,*}" | tr , ' '); do
        ! LC_ALL=C apt-cache policy "$package" | grep -q 'Candidate: [0-9]' || { echo "$package" && return; }
    done
    echo "${1##*,}"
}

echo "Installing:$missing" >&2
if ! as_root true 2>/dev/null; then
    echo "That needs root, so going on without. docs/install.md shows how to build without root." >&2
    exit 0
fi
as_root apt-get update -qq
set --
for choices in $missing; do
    case $choices in
    *,*) set -- "$@" "$(first_available "$choices")" ;;
    *) set -- "$@" "$choices" ;;
    esac
done
as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"

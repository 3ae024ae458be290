# shellcheck shell=bash
# For tests in new Debian trees. They need root. TREES names a directory that keeps the trees between runs.
# shellcheck source=../lib.sh
. "$(dirname "${BASH_SOURCE[0]}")/../lib.sh"

[ "$(id -u)" = 0 ] || { echo "Bail out! debootstrap needs root"; exit 1; }
TREES=${TREES:-$SCRATCH/trees}

# The Debian mirror that this machine's apt uses.
mirror() {
    # shellcheck disable=SC2016 # apt's own syntax
    apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Label: Debian' | grep -m 1 .
}

# new_tree SUITE NAME: sets `tree` to a fresh minimal system with an account called "user".
new_tree() {
    local base=$TREES/$1
    tree=$TREES/$2
    mkdir -p "$TREES"
    if [ ! -d "$base" ]; then
        rm -rf --one-file-system "$base.new"
        debootstrap --variant=minbase "$1" "$base.new" "${MIRROR:-$(mirror)}" && mv "$base.new" "$base" || return
    fi
    rm -rf --one-file-system "$tree"
    cp -a "$base" "$tree" && cp /etc/hosts /etc/resolv.conf "$tree/etc" || return
    apt-config dump | grep -i '^Acquire::https\?::Proxy' >"$tree/etc/apt/apt.conf.d/proxy"
    # No package may start a service.
    install <(printf '#!/bin/sh\nexit 101\n') "$tree/usr/sbin/policy-rc.d"
    as root useradd --create-home user
}

# as USER COMMAND...
as() {
    "$SOURCE/t/trees/enter.sh" "$tree" "$@" </dev/null
}

#!/bin/bash
# unpack.sh DIRECTORY: unpacks Debian's arm64 packages into DIRECTORY/layer and a kernel with 16 KiB pages into
# DIRECTORY/linux, and puts the tools that build for them in DIRECTORY/tools. apt gets a state of its own, so this needs
# no root and the host gains no architecture.
set -euo pipefail

here=$(dirname "$(readlink -f "$0")")
mkdir -p "$1" && cd "$1"
! cmp -s "$here/packages" layer.packages || exit 0
KERNEL=linux-image-arm64-16k

# apt_arm64 get|cache ARGUMENT...
apt_arm64() {
    "apt-$1" -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o APT::Sandbox::User="$(id -un)" \
        -o Dir::State="$PWD/apt" -o Dir::State::status="$PWD/apt/status" -o Dir::Cache="$PWD/apt" \
        -o Dir::Etc::sourcelist="$PWD/apt/sources.list" -o Dir::Etc::sourceparts=- -o Debug::NoLocking=true "${@:2}"
}

# The host's own mirror and release, so that the guest's libc is the cross compiler's. Debian 12 has the kernel only
# among its backports.
list_sources() {
    local mirror release
    release=$(. /etc/os-release && echo "$VERSION_CODENAME")
    # shellcheck disable=SC2016 # for apt
    mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' "Codename: $release" | sed -n 1p)
    [ -n "$mirror" ] || { echo "$0: apt knows no mirror of Debian $release. Run 'apt-get update'." >&2 && exit 1; }
    printf "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror %s main\n" "$release"{,-backports}
}

unpack_kernel() {
    [ ! -e linux/ready ] || return 0
    local image
    image=$(apt_arm64 cache depends $KERNEL | awk '$1 == "Depends:" && /linux-image/ { print $2 }')
    apt_arm64 get download -qq "${image:-$KERNEL}"
    dpkg-deb -x linux-image-*.deb linux && rm linux-image-*.deb
    [ ! -d linux/usr/lib/modules ] || mv linux/usr/lib linux/lib
    find linux/lib/modules/*/kernel/{drivers/*,sound} -prune ! -name block ! -name virtio -exec rm -r {} +
    find linux/lib/modules -name '*.ko.xz' -exec xz -d {} +
    busybox depmod -b linux "$(ls linux/lib/modules)"
    touch linux/ready
}

unpack_packages() {
    local package link
    # shellcheck disable=SC2046 # one word per package
    apt_arm64 get install -qq --download-only --no-install-recommends $(sed '/^#/d' "$here/packages")
    rm -rf layer && mkdir -p layer/usr/{bin,sbin,lib}
    ln -s usr/{bin,sbin,lib} layer
    for package in apt/archives/*.deb; do
        dpkg-deb --fsys-tarfile "$package" |
            tar -x -C layer --keep-directory-symlink --no-same-owner --exclude=./usr/share/{doc,locale,man}
    done
    # To the linker, an absolute link would lead to the host's file.
    find layer/usr -lname '/*' | while read -r link; do ln -sfnr "layer$(readlink "$link")" "$link"; done
    # make would take these for its lists of dependencies.
    find layer -name '*.d' -type f -delete
    cp -al linux/lib/modules layer/usr/lib
}

# What the packages' scripts would have done.
configure() {
    local name
    for name in passwd group; do cp "layer/usr/share/base-passwd/$name.master" "layer/etc/$name"; done
    ln -s mawk layer/usr/bin/awk
    ln -s gcc layer/usr/bin/cc
    ln -s which.debianutils layer/usr/bin/which
}

# wrap NAME TOOL [OPTION]
wrap() {
    printf '#!/bin/bash\nexec aarch64-linux-gnu-%s %s "$@"\n' "$2" "${3+${3@Q}}" >"tools/$1"
    chmod +x "tools/$1"
}

# Under the native tools' names, which is how iol-cc and the build's scripts look for them.
make_tools() {
    local tool
    mkdir -p tools
    sed "s|/usr/|$PWD/layer&|g" layer/usr/lib/aarch64-linux-musl/musl-gcc.specs >tools/musl-gcc.specs
    wrap cc gcc "--sysroot=$PWD/layer"
    wrap musl-gcc gcc "-specs=$PWD/tools/musl-gcc.specs"
    for tool in ar ld nm objcopy size; do wrap $tool $tool; done
}

mkdir -p apt/{lists,archives}/partial && touch apt/status
list_sources >apt/sources.list
apt_arm64 get update -qq
unpack_kernel
unpack_packages
configure
make_tools
cp "$here/packages" layer.packages

#!/bin/sh
# unpack-package.sh PACKAGE DIRECTORY: puts a Debian package's files in a new directory. Installing a server would start it.
set -eu

[ ! -d "$2" ] || exit 0
work=$(mktemp -d "$2.XXXXXX")
trap 'rm -rf "$work"' EXIT
if ! (cd "$work" && apt-get download -qq -o APT::Sandbox::User="$(id -un)" "$1"); then
    echo "Cannot download the package $1. Run 'apt-get update', or install it yourself." >&2
    exit 1
fi
dpkg-deb -x "$work"/*.deb "$work/files"
mv "$work/files" "$2"

#!/bin/bash
# Run by `make deb`: what `make install` puts under /usr, as a package.
set -eu -o pipefail
umask 022
: "${VERSION:?}" "${BUILD:?}"

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
root=$work/debian/iol
architecture=$(dpkg --print-architecture)

PREFIX=/usr DESTDIR=$root packaging/install.sh >/dev/null
# dpkg keeps its own list, and `make uninstall` must not take its files.
rm "$root/usr/lib/iol/manifest"
mv "$root/usr/share/doc/iol/COPYING" "$root/usr/share/doc/iol/copyright"
find "$root/usr/share/man" -type f -exec gzip -9n {} +
mapfile -t binaries < <(find "$root/usr/bin" "$root/usr/lib" -maxdepth 1 -type f ! -name '*.a' -exec grep -l $'^\177ELF' {} +)
strip --strip-debug "${binaries[@]}"

# dpkg-shlibdeps expects to stand in a source package.
mkdir "$root/DEBIAN"
touch "$work/debian/control"
depends=$(cd "$work" && dpkg-shlibdeps -O --warnings=0 "${binaries[@]}" | sed 's/^shlibs:Depends=//')
sed -e "s/@VERSION@/$VERSION/; s/@ARCHITECTURE@/$architecture/; s/@DEPENDS@/$depends/" \
    -e "s/@SIZE@/$(du -sk "$root/usr" | cut -f1)/" packaging/control.in >"$root/DEBIAN/control"
echo 'activate-noawait ldconfig' >"$root/DEBIAN/triggers"
(cd "$root" && find usr -type f -exec md5sum {} +) >"$root/DEBIAN/md5sums"

package=$BUILD/iol_${VERSION}_$architecture.deb
dpkg-deb --root-owner-group -Zgzip -z6 --build "$root" "$package" >/dev/null
echo "Built $package"

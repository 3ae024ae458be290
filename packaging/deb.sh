#!/bin/bash
# Run by `make deb`: what `make install` puts under /usr, as a package.
set -eu -o pipefail
umask 022
: "${VERSION:?}" "${BUILD:?}"

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
root=$work/debian/iol
architecture=$(dpkg --print-architecture)
# Whoever builds the package maintains it. The default is an address that is reserved, and reaches nobody.
maintainer="${DEBFULLNAME:-IO-Lite for Linux} <${DEBEMAIL:-iol@example.org}>"

PREFIX=/usr DESTDIR=$root packaging/install.sh >/dev/null
# dpkg keeps its own list, and `make uninstall` must not take its files.
rm "$root/usr/lib/iol/manifest"
mv "$root/usr/share/doc/iol/COPYING" "$root/usr/share/doc/iol/copyright"
find "$root/usr/share/man" -type f -exec gzip -9n {} +
mapfile -t binaries < <(find "$root/usr/bin" "$root/usr/lib" -maxdepth 1 -type f ! -name '*.a' -exec grep -l $'^\177ELF' {} +)
strip --strip-unneeded --remove-section=.comment "${binaries[@]}"
if [ -d "$root/usr/lib/iol/musl" ]; then
    strip --strip-unneeded --remove-section=.comment "$root/usr/lib/iol/musl/libiol-shim.so"
    # Debian wants a link to take the shortest way.
    ln -sfn ../../musl/libiol-shim.so "$root/usr/lib/iol/preload/\${PLATFORM}/libiol-shim.so"
fi
install -D -m 644 packaging/lintian-overrides "$root/usr/share/lintian/overrides/iol"
printf 'iol (%s) unstable; urgency=medium\n\n  * Built from the source of version %s.\n\n -- %s  %s\n' \
    "$VERSION" "$VERSION" "$maintainer" "$(date -R -d "@${SOURCE_DATE_EPOCH:-$(date +%s)}")" |
    gzip -9n >"$root/usr/share/doc/iol/changelog.gz"

# dpkg-shlibdeps expects to stand in a source package.
mkdir "$root/DEBIAN"
touch "$work/debian/control"
depends=$(cd "$work" && dpkg-shlibdeps -O --warnings=0 "${binaries[@]}" | sed 's/^shlibs:Depends=//')
sed -e "s/@VERSION@/$VERSION/; s/@ARCHITECTURE@/$architecture/; s/@DEPENDS@/$depends/" \
    -e "s/@SIZE@/$(du -sk "$root/usr" | cut -f1)/" packaging/control.in >"$root/DEBIAN/control"
echo "Maintainer: $maintainer" >>"$root/DEBIAN/control"
printf '%s 1 iol (>= %s)\n' libiol "$VERSION" libstdio-iol "$VERSION" >"$root/DEBIAN/shlibs"
echo 'activate-noawait ldconfig' >"$root/DEBIAN/triggers"
(cd "$root" && find usr -type f -exec md5sum {} +) >"$root/DEBIAN/md5sums"

package=$BUILD/iol_${VERSION}_$architecture.deb
dpkg-deb --root-owner-group -Zgzip -z6 --build "$root" "$package" >/dev/null
echo "Built $package"

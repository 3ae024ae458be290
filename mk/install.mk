# Installing under PREFIX (staged under DESTDIR, if given), the Debian package and the archive.

PREFIX ?= /usr/local
TEST_PACKAGES += git pkgconf man-db tmux chromium bubblewrap
export PREFIX DESTDIR
PACKAGING = VERSION=$(VERSION) BUILD=$(BUILD) packaging

.PHONY: install uninstall deb dist
install: all
	@$(PACKAGING)/install.sh

uninstall:
	@$(PACKAGING)/install.sh --undo

deb: all
	@$(PACKAGING)/deb.sh

DIST_ENV ?= $(abspath $(BUILD))/conda
dist:
	@DIST_ENV=$(DIST_ENV) $(PACKAGING)/dist.sh

# Outside CI: they download whole systems. See t/trees/lib.sh.
IN_TREES = IOL_BUILD=$(abspath $(BUILD)) DIST_ENV=$(DIST_ENV) prove -v --exec ''
.PHONY: test-debian test-dist test-deb
test-debian:
	@scripts/install-packages.sh debootstrap perl
	$(IN_TREES) t/trees/readme.sh

test-dist: dist
	@scripts/install-packages.sh $(PACKAGES) debootstrap perl
	@$(MAKE) -s -j$(JOBS) all
	$(IN_TREES) t/trees/archive.sh

test-deb:
	@scripts/install-packages.sh $(PACKAGES) lintian
	@$(MAKE) -s -j$(JOBS) deb
	lintian --fail-on error $(BUILD)/iol_$(VERSION)_*.deb

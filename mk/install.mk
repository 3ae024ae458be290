# Installing under PREFIX (staged under DESTDIR, if given), and the Debian package.

PREFIX ?= /usr/local
TEST_PACKAGES += git pkgconf man-db tmux chromium bubblewrap
export PREFIX DESTDIR
PACKAGING = VERSION=$(VERSION) BUILD=$(BUILD) packaging

.PHONY: install uninstall deb
install: all
	@$(PACKAGING)/install.sh

uninstall:
	@$(PACKAGING)/install.sh --undo

deb: all
	@$(PACKAGING)/deb.sh

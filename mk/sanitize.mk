# `make check-sanitize`. ASan and TSan must be in a program from its start, so a preloaded library cannot have them.
# Everything is therefore built with UBSan, which needs no run-time library, and then the daemon, the tools and the
# test programs that have the client linked in are replaced by builds with each of the others.

SANITIZED := $(BUILD)/sanitized
SANITIZERS ?= address thread
SANITIZE_address := -fsanitize=address,undefined -fno-sanitize-recover=all
SANITIZE_thread := -fsanitize=thread -Wno-tsan
TRAPPING := -fsanitize=undefined -fsanitize-undefined-trap-on-error
REPLACED := $(addprefix bin/,iol iold iol-top iol-httpd) \
	$(addprefix t/helpers/,soak api-steps own-manager hazards-archive stream-ops-archive stream-cases-archive)

# Left out: the tests of memory use and of idleness, and those that build or run something else, such as other checkers.
UNSANITIZED := $(addprefix t/t,1040 1210 6040 6060 7020 7030 7110 8300 8400 8500 9060 9061)
SANITIZED_TESTS ?= $(filter-out $(UNSANITIZED:%=%-%),$(sort $(wildcard t/t[0-9]*.sh)))

.PHONY: check-sanitize sanitized-base $(addprefix check-,address thread)
check-sanitize:
	@scripts/install-packages.sh $(PACKAGES) $(TEST_PACKAGES)
	@$(MAKE) -k $(addprefix check-,$(SANITIZERS))

sanitized-base:
	@$(MAKE) -s -j$(JOBS) BUILD=$(SANITIZED)/undefined CFLAGS='-O1 -g $(TRAPPING)' FUZZ_PROGRAMS= test-programs

check-address check-thread: check-%: sanitized-base
	@$(MAKE) -s -j$(JOBS) BUILD=$(SANITIZED)/$* CFLAGS='-O1 -g $(SANITIZE_$*)' LDFLAGS=-Wl,--version-script=t/sanitized.map \
		$(addprefix $(SANITIZED)/$*/,$(REPLACED))
	@IOL_CHECK_MS=50 t/sanitized.sh $(abspath $(SANITIZED)) $* '$(REPLACED)' \
		$(SANITIZED_TESTS) $(UNIT_TESTS:$(BUILD)/%=$(SANITIZED)/undefined/%)

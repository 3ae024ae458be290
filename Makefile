# The rules that every part shares. Each part adds its own products in mk/NAME.mk.

VERSION := 0.1.0
# Only the command line changes it: conda's compilers put a BUILD of another meaning in the environment.
BUILD := build
CFLAGS ?= -O2 -g
# `make lint` and `make ci` set WERROR. A new compiler's new warning must not stop a user.
WARNINGS := -Wall -Wextra -Wshadow -Wstrict-prototypes $(if $(WERROR),-Werror)
LANGUAGE := -std=gnu11 -D_GNU_SOURCE -I. -DIOL_VERSION='"$(VERSION)"'
# Fortified headers would rename the very functions that the shim defines.
COMPILE_FLAGS = $(LANGUAGE) $(WARNINGS) $(CPPFLAGS) -U_FORTIFY_SOURCE $(CFLAGS) -fPIC -fvisibility=hidden \
	-ffunction-sections -fdata-sections -MMD -MP
LINK = $(CC) $(CFLAGS) $(LDFLAGS) -Wl,--gc-sections
JOBS := $(shell nproc)

objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(1))

# The fragments append to these. PACKAGES and TEST_PACKAGES are the Debian packages needed to build and to test.
PRODUCTS :=
TEST_PROGRAMS :=
PACKAGES := build-essential
TEST_PACKAGES := perl jq

# What this machine lacks, by the names in scripts/requirements.sh. WITHOUT leaves out more, as in WITHOUT='musl llhttp'.
MUSL_CC ?= musl-gcc
LLHTTP_SOURCE ?= /usr/share/llhttp
LLHTTP_INCLUDE ?= /usr/share/include/llhttp
OPTIONAL := ncurses llhttp musl static
REQUIREMENTS := CC='$(CC)' CPPFLAGS='$(CPPFLAGS) -isystem $(LLHTTP_INCLUDE)' CFLAGS='$(CFLAGS)' MUSL_CC='$(MUSL_CC)' \
	scripts/requirements.sh
MISSING := $(filter-out $(WITHOUT),$(shell $(REQUIREMENTS)))
with = $(if $(filter $(1),$(MISSING) $(WITHOUT)),,$(2))

.DEFAULT_GOAL := all
.DELETE_ON_ERROR:
.SECONDARY:
include mk/core.mk
include $(filter-out mk/core.mk,$(sort $(wildcard mk/*.mk)))

.PHONY: all clean packages requirements test test-programs check
all: $(PRODUCTS) $(if $(MISSING),requirements)

requirements:
	@$(if $(MISSING),$(REQUIREMENTS) $(MISSING))

$(BUILD)/obj/%.o: %.c | $(if $(MISSING),requirements)
	@mkdir -p $(@D)
	$(CC) $(COMPILE_FLAGS) -c $< -o $@

packages:
	@scripts/install-packages.sh $(PACKAGES)

test-programs: all $(TEST_PROGRAMS)

test:
	@scripts/install-packages.sh $(PACKAGES) $(TEST_PACKAGES)
	@$(MAKE) -s every-part
	$(MAKE) -s -j$(JOBS) test-programs
	$(MAKE) -s check

.PHONY: every-part
every-part: requirements
	@$(if $(MISSING),echo 'The tests need every part.' >&2; false)

# The long tests start first, so that none is left to run alone at the end. Tests mostly wait, hence the extra jobs.
LONG_TESTS := $(foreach number,6060 1010 7020 8000 8300 9000 6040 7000 8100 8200 6050,$(wildcard t/t$(number)-*.sh))
TESTS ?= $(LONG_TESTS) $(filter-out $(LONG_TESTS),$(sort $(wildcard t/t[0-9]*.sh))) $(UNIT_TESTS)
TEST_JOBS ?= $(shell expr $(JOBS) + 2)
check: test-programs
	IOL_BUILD=$(abspath $(BUILD)) prove -j$(TEST_JOBS) --exec '' $(PROVE_FLAGS) $(TESTS)

clean:
	rm -rf $(BUILD)

-include $(shell find $(BUILD) -name conda -prune -o -name '*.d' -type f -print 2>/dev/null)

# The rules that every part shares. Each part adds its own products in mk/NAME.mk.

VERSION := 0.1.0
BUILD ?= build
CFLAGS ?= -O2 -g
WARNINGS := -Wall -Wextra -Werror -Wshadow -Wstrict-prototypes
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

.DEFAULT_GOAL := all
.DELETE_ON_ERROR:
.SECONDARY:
include mk/core.mk
include $(filter-out mk/core.mk,$(sort $(wildcard mk/*.mk)))

.PHONY: all clean packages test test-programs check
all: $(PRODUCTS)

$(BUILD)/obj/%.o: %.c
	@mkdir -p $(@D)
	$(CC) $(COMPILE_FLAGS) -c $< -o $@

packages:
	@scripts/install-packages.sh $(PACKAGES)

test-programs: all $(TEST_PROGRAMS)

test:
	@scripts/install-packages.sh $(PACKAGES) $(TEST_PACKAGES)
	$(MAKE) -s -j$(JOBS) test-programs
	$(MAKE) -s check

# The long tests start first, so that none is left to run alone at the end. Tests often wait, hence the extra job.
LONG_TESTS := $(foreach number,1010 6060 7020 8200 6040 6050 8300 8000 7000,$(wildcard t/t$(number)-*.sh))
TESTS ?= $(LONG_TESTS) $(filter-out $(LONG_TESTS),$(sort $(wildcard t/t[0-9]*.sh))) $(UNIT_TESTS)
TEST_JOBS ?= $(shell expr $(JOBS) + 1)
check: test-programs
	IOL_BUILD=$(abspath $(BUILD)) prove -j$(TEST_JOBS) --exec '' $(PROVE_FLAGS) $(TESTS)

clean:
	rm -rf $(BUILD)

-include $(shell find $(BUILD) -name '*.d' -type f 2>/dev/null)

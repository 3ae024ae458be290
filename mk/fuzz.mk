# libFuzzer targets. `make fuzz` runs each for FUZZ_SECONDS; ONLY names some, as in `make fuzz ONLY=texts`.

TEST_PACKAGES += clang libclang-rt-dev
FUZZ_SECONDS ?= 600
FUZZ_NAMES := $(patsubst fuzz/targets/%.c,%,$(wildcard fuzz/targets/*.c))
FUZZERS := $(addprefix $(BUILD)/fuzz/,$(FUZZ_NAMES))
FUZZ_FLAGS := -O1 -gline-tables-only -fsanitize=address,undefined -fno-sanitize-recover=all
FUZZ_PROGRAMS ?= $(FUZZERS)
TEST_PROGRAMS += $(FUZZ_PROGRAMS)

fuzz_objects = $(patsubst %.c,$(BUILD)/fuzz/obj/%.o,$(1))

$(BUILD)/fuzz/obj/%.o: %.c
	@mkdir -p $(@D)
	clang $(LANGUAGE) $(FUZZ_FLAGS) $(FUZZ_DEFINES) -fsanitize=fuzzer-no-link -ffunction-sections -MMD -MP -c $< -o $@

$(BUILD)/fuzz/obj/daemon/main.o: FUZZ_DEFINES := -Dmain=daemon_main

# A target for a tool's parser gets fuzz/refusal.c in place of common/fail.c, and only the objects that it calls.
$(BUILD)/fuzz/tools.a: $(call fuzz_objects,fuzz/refusal.c $(filter-out common/fail.c,$(TOOL_SOURCES)) \
		$(wildcard cli/report/*.c cli/sim/*.c cli/format.c))
	rm -f $@
	$(AR) qcs $@ $^

$(BUILD)/fuzz/reports $(BUILD)/fuzz/texts: $(BUILD)/fuzz/tools.a
$(BUILD)/fuzz/reports $(BUILD)/fuzz/texts: WRAPPED := malloc calloc realloc reallocarray strdup fopen iconv_open

$(BUILD)/fuzz/spill: $(call fuzz_objects,daemon/tier/record.c)

$(BUILD)/fuzz/daemon: $(call fuzz_objects,fuzz/host.c libiol/session/lookup.c $(DAEMON_SOURCES) $(TOOL_SOURCES))
$(BUILD)/fuzz/daemon: WRAPPED := epoll_wait clock_gettime loop_stop

$(FUZZERS): $(BUILD)/fuzz/%: $(call fuzz_objects,fuzz/targets/%.c fuzz/fuzz.c)
	clang $(FUZZ_FLAGS) -fsanitize=fuzzer $(filter %.o,$^) $(filter %.a,$^) $(WRAPPED:%=-Wl,--wrap=%) $(DAEMON_LIBS) -o $@

.PHONY: fuzz
fuzz:
	@scripts/install-packages.sh $(PACKAGES) clang libclang-rt-dev
	@$(MAKE) -s -j$(JOBS) $(FUZZERS)
	@for name in $(or $(ONLY),$(FUZZ_NAMES)); do \
		IOL_BUILD=$(abspath $(BUILD)) fuzz/run.sh $$name -max_total_time=$(FUZZ_SECONDS) || exit; done

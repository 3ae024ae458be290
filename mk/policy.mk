# Managers, policies and the simulator.

CACHE_TESTS := $(filter $(BUILD)/t/t300%,$(UNIT_TESTS))
$(CACHE_TESTS): $(call objects,$(wildcard cache/*.c cache/*/*.c))
$(CACHE_TESTS): TEST_LIBS := -lm

$(BUILD)/workloads/ballast: $(call objects,common/escape.c common/fail.c common/options.c common/size.c)
$(BUILD)/workloads/ballast: WORKLOAD_LIBS := -ljansson -lm
$(BUILD)/t/helpers/own-manager: $(BUILD)/lib/libiol.a

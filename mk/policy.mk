# Managers, policies and the simulator.

CACHE_TESTS := $(filter $(BUILD)/t/t300%,$(UNIT_TESTS))
$(CACHE_TESTS): $(call objects,$(wildcard cache/*.c cache/*/*.c))
$(CACHE_TESTS): TEST_LIBS := -lm

$(BUILD)/t/helpers/own-manager: $(BUILD)/lib/libiol.a

# Libraries that the benchmarks preload in the shim's place, to show what no shim could better.

PROBES := $(patsubst workloads/probes/%.c,$(BUILD)/workloads/lib%.so,$(wildcard workloads/probes/*.c))
BENCH_PROGRAMS += $(PROBES)
TEST_PROGRAMS += $(PROBES)

$(PROBES): $(BUILD)/workloads/lib%.so: $(BUILD)/obj/workloads/probes/%.o
	@mkdir -p $(@D)
	$(LINK) -shared $< -o $@

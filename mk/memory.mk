# The tests of the dynamic size and of the split between the tiers, and the ballast that makes memory scarce.

$(BUILD)/t/t5000-controller: $(call objects,daemon/sizing/controller.c)
$(BUILD)/t/t5100-split: $(call objects,daemon/tier/split.c)

$(BUILD)/workloads/ballast: $(call objects,$(addprefix common/,escape.c fail.c mounts.c options.c size.c) \
		cache/grow.c protocol/fault.c protocol/filesystem_types.c \
		$(addprefix daemon/sizing/,cgroup.c figures.c readings.c))
$(BUILD)/workloads/ballast: WORKLOAD_LIBS := -ljansson

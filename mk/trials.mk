# The long forms of the soak and of the test of scale, and the protocol's model.

TEST_PACKAGES += spin util-linux
TEST_PROGRAMS += $(BUILD)/t/helpers/soak
KILLS ?= 1000
SEED ?= 1

$(BUILD)/t/helpers/soak: $(call objects,$(wildcard t/soak/*.c)) $(BUILD)/lib/libiol.a
	@mkdir -p $(@D)
	$(LINK) $^ -pthread -o $@

TRIAL = IOL_BUILD=$(abspath $(BUILD)) prove -v --exec ''

.PHONY: soak
soak: all $(BUILD)/t/helpers/soak
	@scripts/install-packages.sh jq
	SOAK_KILLS=$(KILLS) SOAK_SEED=$(SEED) $(TRIAL) t/t8200-soak.sh t/t8210-store-soak.sh

.PHONY: test-long
test-long:
	@scripts/install-packages.sh $(PACKAGES) $(TEST_PACKAGES) rclone
	@$(MAKE) -s -j$(JOBS) test-programs
	LONG=1 $(TRIAL) t/t1010-never-stale.sh t/t7020-real-programs.sh t/t8400-scale.sh \
		t/t9023-own-changes.sh t/t9024-two-machines.sh
	$(MAKE) test-writeback-long

$(BUILD)/t/helpers/unruly-client: $(call objects,libiol/session/hello.c libiol/session/deadline.c $(PROTOCOL_SOURCES))

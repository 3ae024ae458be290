# The programs that the tests of stable trees run.

TEST_PACKAGES += bindfs
TEST_PROGRAMS += $(BUILD)/t/helpers/tree-ops

$(BUILD)/t/helpers/tree-ops: $(call objects,$(wildcard t/tree-ops/*.c))
	@mkdir -p $(@D)
	$(LINK) $^ -o $@

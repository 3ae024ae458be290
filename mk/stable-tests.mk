# The programs that the tests of stable trees run.

TEST_PACKAGES += bindfs
TEST_PROGRAMS += $(BUILD)/t/helpers/tree-ops

$(BUILD)/t/helpers/tree-ops: $(call objects,$(wildcard t/tree-ops/*.c))
	@mkdir -p $(@D)
	$(LINK) $^ -o $@

TREE_TRIAL = IOL_BUILD=$(abspath $(BUILD)) LONG=1 prove -v --exec ''

.PHONY: test-trees-long test-trees-scale
test-trees-long: all $(BUILD)/t/helpers/tree-ops
	@scripts/install-packages.sh $(TEST_PACKAGES)
	SEEDS=8 STEPS=4000 FIRST_SEED=$$((1000 * $(SEED))) $(TREE_TRIAL) t/t9000-tree-properties.sh t/t9050-tree-programs.sh

test-trees-scale: all
	@scripts/install-packages.sh jq
	$(TREE_TRIAL) t/t9060-tree-scale.sh

# Write-back: what its fuzzer and `iol top` take from the pusher, and its long tests.

JOURNAL_SOURCES := $(addprefix cli/writeback/,journal.c ledger.c names.c) cache/grow.c

$(BUILD)/fuzz/journal: $(call fuzz_objects,$(JOURNAL_SOURCES) common/fail.c common/escape.c)
$(BUILD)/bin/iol-top: $(call objects,$(JOURNAL_SOURCES) $(addprefix cli/writeback/,area.c leftovers.c staging.c))

.PHONY: test-writeback-long
test-writeback-long: all $(BUILD)/t/helpers/writeback-ops $(BUILD)/workloads/sftp-relay
	@scripts/install-packages.sh $(TEST_PACKAGES)
	SEEDS=10 STEPS=3000 FIRST_SEED=$$((1000 * $(SEED))) $(TREE_TRIAL) t/t9500-writeback-properties.sh t/t9520-writeback-kills.sh

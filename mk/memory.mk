# The tests of the dynamic size and of the split between the tiers.

$(BUILD)/t/t5000-controller: $(call objects,daemon/sizing/controller.c)
$(BUILD)/t/t5100-split: $(call objects,daemon/tier/split.c)

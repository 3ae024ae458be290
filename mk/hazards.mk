# The tests of what has broken other interposers, and the programs that they run.

TEST_PACKAGES += g++ fio git gzip file man-db fakeroot eatmydata libjemalloc2 libgoogle-perftools4 nodejs python3 \
	libpython3.11-testsuite
TEST_PROGRAMS += $(BUILD)/t/helpers/hazards $(BUILD)/t/helpers/early.so

$(BUILD)/t/helpers/hazards: $(call objects,$(filter-out %/early.c,$(wildcard t/hazards/*.c)))
	@mkdir -p $(@D)
	$(LINK) $^ -pthread -o $@

$(BUILD)/t/helpers/early.so: $(call objects,t/hazards/early.c)
	@mkdir -p $(@D)
	$(LINK) -shared $^ -o $@

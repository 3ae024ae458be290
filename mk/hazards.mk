# The tests of what has broken other interposers, and the programs that they run.

TEST_PACKAGES += g++ fio git gzip file man-db fakeroot eatmydata libjemalloc2 libgoogle-perftools4 nodejs python3 \
	libpython3.13-testsuite,libpython3.11-testsuite
HAZARDS := $(BUILD)/t/helpers/hazards $(BUILD)/t/helpers/hazards-archive
TEST_PROGRAMS += $(HAZARDS) $(BUILD)/t/helpers/early.so

$(BUILD)/t/helpers/hazards-archive: $(BUILD)/lib/libstdio-iol.a
$(HAZARDS): $(call objects,$(filter-out %/early.c,$(wildcard t/hazards/*.c)))
	@mkdir -p $(@D)
	$(LINK) $(filter %.o,$^) $(filter %.a,$^) -pthread -o $@

$(BUILD)/t/helpers/early.so: $(call objects,t/hazards/early.c)
	@mkdir -p $(@D)
	$(LINK) -shared $^ -o $@

# The persistent store. The daemon loads SQLite and zstd when it first needs them, and xxHash is compiled in.

PACKAGES += libsqlite3-dev libxxhash-dev libzstd-dev
TEST_PACKAGES += zstd
DAEMON_LIBS += -ldl

STORE_SOURCES := $(wildcard daemon/store/*.c) $(addprefix daemon/base/,counts.c disk.c lane.c loop.c watch.c) \
	$(TOOL_SOURCES)
STORE_TESTS := $(filter $(BUILD)/t/t520%,$(UNIT_TESTS))
$(STORE_TESTS): $(call objects,$(STORE_SOURCES))
$(STORE_TESTS): TEST_LIBS := $(TOOL_LIBS) -ldl
$(BUILD)/t/t5200-store: TEST_LIBS += -Wl,--wrap=posix_fadvise

$(BUILD)/fuzz/store: $(call fuzz_objects,$(STORE_SOURCES))

PACK_FORMAT_SOURCES := $(addprefix daemon/pack/,archive.c catalog.c tar.c whole_copies.c zstd.c) \
	daemon/stable/saved_name.c daemon/store/copy.c cache/grow.c protocol/names.c
$(BUILD)/t/helpers/redate-pack: TEST_LIBS := -ldl
$(BUILD)/t/helpers/redate-pack: $(call objects,$(PACK_FORMAT_SOURCES))
$(BUILD)/fuzz/pack: $(call fuzz_objects,$(PACK_FORMAT_SOURCES))

$(BUILD)/fuzz/paths: $(call fuzz_objects,daemon/stable/path_list.c common/mounts.c cache/grow.c $(PROTOCOL_SOURCES))
$(BUILD)/fuzz/paths: WRAPPED := fopen
$(BUILD)/fuzz/trees: $(call fuzz_objects,fuzz/host.c libiol/session/lookup.c $(DAEMON_SOURCES) $(TOOL_SOURCES))
$(BUILD)/fuzz/trees: WRAPPED := epoll_wait clock_gettime loop_stop fopen

$(BUILD)/fuzz/sharing: $(call fuzz_objects,$(addprefix daemon/stable/,follower.c path_list.c profile_label.c) \
	daemon/store/copy.c common/sharing.c common/size.c cache/grow.c cache/map.c)

# The daemon, the command, and the client objects that every library is built around.

PACKAGES += liburing-dev liblz4-dev libjansson-dev libncurses-dev
TEST_PACKAGES += sqlite3 dash mawk util-linux-extra strace procps

PROTOCOL_SOURCES := $(wildcard protocol/*.c)
CLIENT_SOURCES := $(PROTOCOL_SOURCES) $(filter-out libiol/api/%,$(wildcard libiol/*.c libiol/*/*.c))
TOOL_SOURCES := $(PROTOCOL_SOURCES) $(wildcard cache/*.c cache/*/*.c common/*.c)
TOOL_LIBS := -ljansson -ldl -pthread
DAEMON_SOURCES := $(wildcard daemon/*.c daemon/*/*.c)
DAEMON_LIBS := -luring -llz4 $(TOOL_LIBS)
CLI_SOURCES := $(filter-out cli/top/%,$(wildcard cli/*.c cli/*/*.c))

PRODUCTS += $(BUILD)/bin/iold $(BUILD)/bin/iol

$(BUILD)/bin/iold: $(call objects,$(DAEMON_SOURCES) $(TOOL_SOURCES))
	@mkdir -p $(@D)
	$(LINK) $^ $(DAEMON_LIBS) -o $@

$(BUILD)/bin/iol: $(call objects,$(CLI_SOURCES) $(TOOL_SOURCES))
	@mkdir -p $(@D)
	$(LINK) $^ -Wl,--as-needed $(CLI_LIBS) $(TOOL_LIBS) -o $@

# t/tNNNN-*.c are tests in themselves; t/helpers/*.c are programs that the shell tests run. A fragment gives one
# more objects by naming them as its prerequisites, and more libraries by setting its TEST_LIBS.
UNIT_TESTS := $(patsubst %.c,$(BUILD)/%,$(sort $(wildcard t/t[0-9]*.c)))
TEST_PROGRAMS += $(UNIT_TESTS) $(patsubst %.c,$(BUILD)/%,$(wildcard t/helpers/*.c))

$(BUILD)/t/%: $(BUILD)/obj/t/%.o
	@mkdir -p $(@D)
	$(LINK) $(filter %.o,$^) $(filter %.a,$^) $(TEST_LIBS) -pthread -o $@

# The tests that run parts of the daemon in their own process.

DAEMON_TESTS := $(BUILD)/t/t1005-watches $(BUILD)/t/t8600-invariants
$(DAEMON_TESTS): $(call objects,$(filter-out daemon/main.c,$(DAEMON_SOURCES)) $(TOOL_SOURCES))
$(DAEMON_TESTS): TEST_LIBS = $(DAEMON_LIBS)

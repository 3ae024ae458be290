# What the report and the live view add to `iol`.

$(BUILD)/obj/cli/report/html.o: cli/report/style.css

PRODUCTS += $(call with,ncurses,$(BUILD)/bin/iol-top)
TOP_SOURCES := $(wildcard cli/top/*.c common/*.c) $(addprefix cli/,client/answer.c client/control.c host/machine.c format.c)

$(BUILD)/bin/iol-top: $(call objects,$(TOP_SOURCES) $(PROTOCOL_SOURCES))
	@mkdir -p $(@D)
	$(LINK) $^ -lncursesw $(TOOL_LIBS) -o $@

# The library that `iol run` preloads.

SHIM_SOURCES := $(wildcard shim/*.c libstdio-iol/*.c) $(CLIENT_SOURCES)
PRODUCTS += $(BUILD)/lib/libiol-shim.so

$(BUILD)/lib/libiol-shim.so: $(call objects,$(SHIM_SOURCES))
	@mkdir -p $(@D)
	$(LINK) -shared -Wl,-z,defs $^ -o $@

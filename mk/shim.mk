# The library that `iol run` preloads, for glibc and for musl.

PACKAGES += musl-tools
MUSL_CC ?= musl-gcc
MUSL := $(BUILD)/musl
MUSL_LINK = $(MUSL_CC) $(CFLAGS) -Wl,--gc-sections

ENTRY_SOURCES := $(wildcard shim/*.c) $(addprefix libstdio-iol/,line.c opening.c reading.c window.c)
SHIM_SOURCES := $(ENTRY_SOURCES) libstdio-iol/glibc.c $(CLIENT_SOURCES)
MUSL_ENTRY_SOURCES := $(ENTRY_SOURCES) libstdio-iol/musl.c libstdio-iol/musl_pushback.c

musl_objects = $(patsubst %.c,$(MUSL)/obj/%.o,$(1))

PRODUCTS += $(BUILD)/lib/libiol-shim.so $(MUSL)/lib/libiol-shim.so $(BUILD)/lib/iol/preload/libiol-shim.so

$(MUSL)/obj/%.o: %.c
	@mkdir -p $(@D)
	$(MUSL_CC) $(COMPILE_FLAGS) -c $< -o $@

# Every process maps it, so it has as few segments as can be.
$(BUILD)/lib/libiol-shim.so: $(call objects,$(SHIM_SOURCES))
	@mkdir -p $(@D)
	$(LINK) -shared -Wl,-z,defs,-z,noseparate-code $^ -o $@

$(MUSL)/lib/libiol-shim.so: $(call musl_objects,$(MUSL_ENTRY_SOURCES) $(CLIENT_SOURCES))
	@mkdir -p $(@D)
	$(MUSL_LINK) -shared -Wl,-z,defs $^ -o $@

$(BUILD)/lib/iol/preload/libiol-shim.so: | $(BUILD)/lib/libiol-shim.so
	scripts/link-shims.sh $(BUILD)/lib ../musl/lib

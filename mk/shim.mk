# The library that `iol run` preloads, for glibc and for musl.

PACKAGES += musl-tools
MUSL := $(BUILD)/musl
MUSL_LINK = $(MUSL_CC) $(CFLAGS) -Wl,--gc-sections

ENTRY_SOURCES := $(wildcard shim/*.c) $(addprefix libstdio-iol/,line.c opening.c reading.c window.c)
SHIM_SOURCES := $(ENTRY_SOURCES) libstdio-iol/glibc.c $(CLIENT_SOURCES)
MUSL_ENTRY_SOURCES := $(ENTRY_SOURCES) libstdio-iol/musl.c libstdio-iol/musl_pushback.c

musl_objects = $(patsubst %.c,$(MUSL)/obj/%.o,$(1))

PRODUCTS += $(BUILD)/lib/libiol-shim.so $(call with,musl,$(MUSL)/lib/libiol-shim.so) $(BUILD)/lib/iol/preload/i686/libiol-shim.so

$(MUSL)/obj/%.o: %.c
	@mkdir -p $(@D)
	$(MUSL_CC) $(COMPILE_FLAGS) -c $< -o $@

# A program may bring its own glibc, as old as 2.28, whose loader refuses a library that names a newer version even
# for a weak reference. So these lose their versions, which an empty one after the @ asks of the linker.
NEWER_THAN_OLDEST_GLIBC := __libc_single_threaded __x86_get_cpuid_feature_leaf pthread_testcancel
$(BUILD)/obj/libiol-shim.o: $(call objects,$(SHIM_SOURCES))
	$(LD) -r $^ -o $@
	$(OBJCOPY) $(foreach name,$(NEWER_THAN_OLDEST_GLIBC),--redefine-sym $(name)=$(name)@ --weaken-symbol $(name)@) $@

$(BUILD)/obj/libiol-shim.ld: $(BUILD)/obj/libiol-shim.o scripts/order-by-size.sh
	scripts/order-by-size.sh $< >$@

# Every process maps it, so it has as few segments as can be, and touches few pages. RELRO would cost each
# a mapping and a fault, and guard little: the pointers to the functions that it stands in for are writable anyway.
$(BUILD)/lib/libiol-shim.so: $(BUILD)/obj/libiol-shim.o $(BUILD)/obj/libiol-shim.ld
	@mkdir -p $(@D)
	$(LINK) -shared -Wl,-z,defs,-z,noseparate-code,-z,norelro -T $(word 2,$^) $< -o $@

$(MUSL)/lib/libiol-shim.so: $(call musl_objects,$(MUSL_ENTRY_SOURCES) $(CLIENT_SOURCES))
	@mkdir -p $(@D)
	$(MUSL_LINK) -shared -Wl,-z,defs $^ -o $@

$(BUILD)/lib/iol/preload/i686/libiol-shim.so: scripts/link-shims.sh scripts/empty-library.sh | $(BUILD)/lib/libiol-shim.so
	scripts/link-shims.sh $(BUILD)/lib ../musl/lib

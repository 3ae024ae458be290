# iol stdio for relinking: the libraries and iol-cc. They hold the shim's entry points too, so that a relinked
# program's descriptor calls and its streams share one table.

OBJCOPY ?= objcopy
NM ?= nm
STDIO_SONAME := libstdio-iol.so.1
STDIO_SOURCES := $(SHIM_SOURCES) libstdio-iol/borrow.c
STATIC_SOURCES := libstdio-iol/borrow.c libstdio-iol/elf_note.c libstdio-iol/static_references.c

STDIO_SHARED := $(BUILD)/bin/iol-cc $(BUILD)/lib/libstdio-iol.so
STDIO_STATIC := $(BUILD)/bin/iol-cc $(BUILD)/lib/libstdio-iol-wrap.a $(BUILD)/lib/libstdio-iol.wrap
STDIO_MUSL := $(BUILD)/bin/iol-cc $(MUSL)/lib/libstdio-iol.a $(MUSL)/lib/libstdio-iol.wrap
PRODUCTS += $(sort $(STDIO_SHARED) $(call with,static,$(STDIO_STATIC)) $(call with,musl,$(STDIO_MUSL))) \
	$(BUILD)/lib/libstdio-iol.a

$(BUILD)/bin/iol-cc: libstdio-iol/iol-cc.sh
	install -D $< $@

# Never unloaded, since libc's jump tables point into it.
$(BUILD)/lib/$(STDIO_SONAME): $(call objects,$(STDIO_SOURCES))
	@mkdir -p $(@D)
	$(LINK) -shared -Wl,-soname,$(STDIO_SONAME),-z,defs,-z,nodelete $^ -o $@

$(BUILD)/lib/libstdio-iol.so: $(BUILD)/lib/$(STDIO_SONAME)
	ln -sf $(STDIO_SONAME) $@

# A static program reaches the entry points through the linker's --wrap; see libiol/entry.h.
$(BUILD)/wrap/%.o: %.c
	@mkdir -p $(@D)
	$(CC) $(COMPILE_FLAGS) -DIOL_WRAP -c $< -o $@

$(MUSL)/wrap/%.o: %.c
	@mkdir -p $(@D)
	$(MUSL_CC) $(COMPILE_FLAGS) -DIOL_WRAP -c $< -o $@

# An archive holds one object: a program gets every entry point or none, and no inner name. The entry points are weak,
# as a program may have a getline of its own.
define archive_as_one_object
@mkdir -p $(@D)
$(LD) -r $^ -o $@.o
$(OBJCOPY) --localize-hidden $(1) $@.o
rm -f $@
$(AR) qcs $@ $@.o
rm $@.o
endef

$(BUILD)/lib/libstdio-iol.a: $(call objects,$(STDIO_SOURCES) libstdio-iol/static_needs_iol-cc.c)
	$(call archive_as_one_object,$$($(NM) -gj --defined-only $@.o | sed '/^_dl_/d; s/^/--weaken-symbol=/'))

$(BUILD)/lib/libstdio-iol-wrap.a: $(call objects,$(CLIENT_SOURCES) $(STATIC_SOURCES)) \
		$(patsubst %.c,$(BUILD)/wrap/%.o,$(ENTRY_SOURCES) libstdio-iol/glibc.c)
	$(call archive_as_one_object,$$(scripts/unwrap-absent.sh $@.o $(CC)))

$(MUSL)/lib/libstdio-iol.a: $(call musl_objects,$(CLIENT_SOURCES) $(STATIC_SOURCES)) \
		$(patsubst %.c,$(MUSL)/wrap/%.o,$(MUSL_ENTRY_SOURCES))
	$(call archive_as_one_object,$$(scripts/unwrap-absent.sh $@.o $(MUSL_CC)))

list_wrapped = $(NM) -gj --defined-only $< | sed -n 's/^__wrap_/-Wl,--wrap=/p' >$@

$(BUILD)/lib/libstdio-iol.wrap: $(BUILD)/lib/libstdio-iol-wrap.a
	$(list_wrapped)

$(MUSL)/lib/libstdio-iol.wrap: $(MUSL)/lib/libstdio-iol.a
	$(list_wrapped)

# One object file for each libc, linked in every way.

$(BUILD)/%-shared: $(BUILD)/obj/%.o $(STDIO_SHARED)
	@mkdir -p $(@D)
	$(BUILD)/bin/iol-cc $< -o $@

# A static program on glibc 2.41 crashes in getwc without that function, with or without iol stdio.
$(BUILD)/%-static: $(BUILD)/obj/%.o $(STDIO_STATIC)
	@mkdir -p $(@D)
	$(BUILD)/bin/iol-cc -static -Wl,-u,_IO_wfile_doallocate $< -o $@

$(BUILD)/%-archive: $(BUILD)/obj/%.o $(BUILD)/lib/libstdio-iol.a
	@mkdir -p $(@D)
	$(LINK) $^ -o $@

$(BUILD)/%-musl: $(MUSL)/obj/%.o $(STDIO_MUSL)
	@mkdir -p $(@D)
	$(BUILD)/bin/iol-cc --musl $< -o $@

$(BUILD)/%-musl-stock: $(MUSL)/obj/%.o
	@mkdir -p $(@D)
	$(MUSL_CC) -static $< -o $@

$(BUILD)/%-musl-dynamic: $(MUSL)/obj/%.o
	@mkdir -p $(@D)
	$(MUSL_CC) $< -o $@

TEST_PROGRAMS += $(addprefix $(BUILD)/t/helpers/stream-ops-,shared static archive musl musl-stock musl-dynamic) \
	$(addprefix $(BUILD)/t/helpers/stream-cases-,shared archive static musl musl-stock musl-dynamic)
BENCH_PROGRAMS += $(addprefix $(BUILD)/workloads/stdio-loop-,shared $(call with,musl,musl musl-stock))

# The musl adapter means nothing against glibc's headers.
$(BUILD)/lint/libstdio-iol/musl.ok $(BUILD)/lint/libstdio-iol/musl_pushback.ok: \
	LINT_FLAGS = -isystem /usr/include/x86_64-linux-musl

.PHONY: test-gnulib
test-gnulib:
	@scripts/install-packages.sh $(PACKAGES) $(TEST_PACKAGES) gnulib
	$(MAKE) -s -j$(JOBS) all
	IOL_BUILD=$(abspath $(BUILD)) prove -v --exec '' t/stdio-gnulib.sh

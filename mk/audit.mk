# The module that `iol run --stable` gives glibc's loader. It has no libc, and so nothing that calls into one unasked.

AUDIT_SOURCES := $(wildcard audit/*.c) libiol/names/ask.c libiol/names/loaded_copies.c libiol/session/deadline.c \
	$(addprefix protocol/,activation.c attributes.c chunks.c entrance.c fault.c filesystem.c filesystem_types.c) \
	$(addprefix protocol/,message.c names.c runtime_dir.c stable.c statx.c sys.c trees.c)
AUDIT_FLAGS := -ffreestanding -fno-stack-protector -fno-sanitize=all -fno-strict-aliasing $(if $(FOR_AARCH64),-mno-outline-atomics)

PRODUCTS += $(BUILD)/lib/libiol-audit.so

$(BUILD)/audit/%.o: %.c
	@mkdir -p $(@D)
	$(CC) $(COMPILE_FLAGS) $(AUDIT_FLAGS) -c $< -o $@

$(BUILD)/audit/libiol-audit.o: $(patsubst %.c,$(BUILD)/audit/%.o,$(AUDIT_SOURCES))
	$(LD) -r $^ -o $@

$(BUILD)/audit/libiol-audit.ld: $(BUILD)/audit/libiol-audit.o scripts/order-by-size.sh
	scripts/order-by-size.sh $< >$@

# Every process of a job maps it, so it has as few segments as can be, and touches few pages.
$(BUILD)/lib/libiol-audit.so: $(BUILD)/audit/libiol-audit.o $(BUILD)/audit/libiol-audit.ld
	@mkdir -p $(@D)
	$(LINK) -fno-sanitize=all -shared -nostdlib -Wl,-z,defs,-z,noseparate-code,-z,norelro,-Bsymbolic -T $(word 2,$^) $< \
		-lgcc -o $@

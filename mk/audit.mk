# The module that `iol run --stable` gives glibc's loader. It has no libc, and so nothing that calls into one unasked.

AUDIT_SOURCES := $(wildcard audit/*.c) libiol/names/ask.c libiol/names/loaded_copies.c libiol/session/deadline.c \
	$(addprefix protocol/,activation.c attributes.c entrance.c fault.c filesystem.c filesystem_types.c message.c) \
	$(addprefix protocol/,runtime_dir.c stable.c statx.c sys.c trees.c)
AUDIT_FLAGS := -ffreestanding -fno-stack-protector -fno-sanitize=all -fno-strict-aliasing $(if $(FOR_AARCH64),-mno-outline-atomics)

PRODUCTS += $(BUILD)/lib/libiol-audit.so

$(BUILD)/audit/%.o: %.c
	@mkdir -p $(@D)
	$(CC) $(COMPILE_FLAGS) $(AUDIT_FLAGS) -c $< -o $@

# Every process of a job maps it, so it has as few segments as can be.
$(BUILD)/lib/libiol-audit.so: $(patsubst %.c,$(BUILD)/audit/%.o,$(AUDIT_SOURCES))
	@mkdir -p $(@D)
	$(LINK) -fno-sanitize=all -shared -nostdlib -Wl,-z,defs,-z,noseparate-code,-z,norelro,-Bsymbolic $^ -lgcc -o $@

# AArch64: what a build for it needs, and `make test-aarch64`, which cross-builds and tests in an emulated machine.

FOR_AARCH64 := $(filter aarch64%,$(shell $(CC) -dumpmachine 2>/dev/null))

# As on x86-64, where the tests run most.
LANGUAGE += $(if $(FOR_AARCH64),-fsigned-char)

# libgcc chooses its atomics through a function that only glibc has.
$(BUILD)/musl/%.o: COMPILE_FLAGS += $(if $(FOR_AARCH64),-mno-outline-atomics)

AARCH64_PACKAGES := gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-system-arm busybox-static e2fsprogs xz-utils
AARCH64_BUILD := $(BUILD)/aarch64
AARCH64_GUEST := $(abspath $(AARCH64_BUILD))/kernel

.PHONY: aarch64 test-aarch64 guest-programs
aarch64:
	@scripts/install-packages.sh $(PACKAGES) $(AARCH64_PACKAGES)
	t/kernel/aarch64/unpack.sh $(AARCH64_GUEST)
	PATH="$(AARCH64_GUEST)/tools:$$PATH" $(MAKE) -s -j$(JOBS) BUILD=$(AARCH64_BUILD) CC=cc WERROR=1 API_SANITIZE= \
		guest-programs

test-aarch64: aarch64
	KERNEL_ARCH=aarch64 KERNEL_UNPACKED=$(AARCH64_GUEST) IOL_BUILD=$(abspath $(AARCH64_BUILD)) \
		t/kernel/run.sh $(if $(filter-out file,$(origin TESTS)),$(TESTS))

# Late, since other fragments add to TEST_PROGRAMS.
guest-programs: all
	@$(MAKE) $(filter $(BUILD)/t/helpers/%,$(TEST_PROGRAMS)) $(filter $(BUILD)/t/t2% $(BUILD)/t/t4000%,$(UNIT_TESTS)) \
		$(BUILD)/workloads/pread-loop $(BUILD)/workloads/sftp-relay

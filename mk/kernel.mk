# `make test-kernel`: the tests that need a kernel of their own, in a virtual machine. TESTS picks some.

KERNEL_PACKAGES := qemu-system-x86 busybox-static e2fsprogs python3-dateutil

.PHONY: test-kernel
test-kernel:
	@scripts/install-packages.sh $(PACKAGES) $(TEST_PACKAGES) $(KERNEL_PACKAGES)
	@$(MAKE) -s -j$(JOBS) FUZZ_PROGRAMS= test-programs
	IOL_BUILD=$(abspath $(BUILD)) t/kernel/run.sh $(if $(filter-out file,$(origin TESTS)),$(TESTS))

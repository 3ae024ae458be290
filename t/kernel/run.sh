#!/bin/bash
# run.sh [[local:|nfs:]TEST]...: boots Debian's kernel, with no network device and this machine's files read-only, and
# runs tests in it. A test runs where t/kernel/tests says, or else on the local disk. By default that whole list runs.
# With KERNEL_ARCH=aarch64 the guest is that of t/kernel/aarch64, and sees only the source and the build.
set -euo pipefail

cd "$(dirname "$0")/../.."
BUILD=${IOL_BUILD:-$PWD/build}
UNPACKED=${KERNEL_UNPACKED:-$BUILD/kernel}
BOOT_MODULES=(virtio_pci 9pnet_virtio 9p overlay)
PATH=$PATH:/usr/sbin:/sbin

# The first serial port is the kernel's console, and the second has the tests' output.
if [ "${KERNEL_ARCH-}" = aarch64 ]; then
    LIST=t/kernel/aarch64/tests LAYER=$UNPACKED/layer CONSOLE=ttyAMA0 OUTPUT_PORT=ttyS0
    BUSYBOX=$LAYER/usr/bin/busybox
    # The clock counts instructions, so the slowness of emulation does not make clients give up on the daemon.
    MACHINE=(qemu-system-aarch64 -machine virt -cpu neoverse-n1 -icount shift=1 -device "pci-serial,chardev=output")
else
    LIST=t/kernel/tests LAYER=$UNPACKED/layer-$(cksum <t/kernel/packages | tr -cd 0-9) CONSOLE=ttyS0 OUTPUT_PORT=ttyS1
    BUSYBOX=$(command -v busybox)
    MACHINE=(qemu-system-x86_64 -device "isa-serial,chardev=output,index=1")
fi

die() {
    echo "$0: $*" >&2
    exit 2
}

without_comments() {
    sed '/^#/d; /^$/d' "$1"
}

# Prints PLACE TEST for each test in the list.
listed_tests() {
    local place pattern test
    without_comments $LIST | while read -r place pattern; do
        pattern=${pattern/#build\//$BUILD/}
        compgen -G "$pattern" >/dev/null || die "$LIST: nothing matches $pattern"
        for test in $pattern; do echo "$place $test"; done
    done
}

chosen_tests() {
    local listed choice test
    listed=$(listed_tests) || exit
    [ $# -gt 0 ] || echo "$listed"
    for choice; do
        test=${choice#local:} test=${test#nfs:}
        [ -x "$test" ] || die "$test is not a test"
        if [ "$test" != "$choice" ]; then
            echo "${choice%%:*} $test"
        else
            awk -v test="$test" '$2 == test { print; found = 1 } END { if (!found) print "local", test }' <<<"$listed"
        fi
    done
}

# A package's /lib or /sbin would hide the host's link of that name.
merge_usr() {
    local name
    for name in bin sbin lib; do
        if [ -d "$1/$name" ] && [ -L "/$name" ]; then
            mkdir -p "$1/usr" && cp -al "$1/$name" "$1/usr/" && rm -r "${1:?}/$name"
        fi
    done
}

unpack_kernel() {
    [ ! -e "$UNPACKED/linux/ready" ] || return 0
    local image
    image=$(apt-cache depends linux-image-amd64 | awk '$1 == "Depends:" && /linux-image/ { print $2 }')
    scripts/unpack-package.sh "${image:-linux-image-amd64}" "$UNPACKED/linux"
    busybox depmod -b "$UNPACKED/linux" "$(ls "$UNPACKED/linux/lib/modules")"
    touch "$UNPACKED/linux/ready"
}

# One tree of the guest's own files, which it lays over the host's. Each list has its own, since a guest may be using it.
unpack_packages() {
    [ ! -e "$LAYER.ready" ] || return 0
    local package
    rm -rf "$LAYER" && mkdir -p "$LAYER" "$UNPACKED/packages"
    for package in $(without_comments t/kernel/packages); do
        scripts/unpack-package.sh "$package" "$UNPACKED/packages/$package"
        cp -alf "$UNPACKED/packages/$package/." "$LAYER"
    done
    cp -al "$UNPACKED/linux/lib" "$LAYER"
    merge_usr "$LAYER"
    touch "$LAYER.ready"
}

# Just enough to mount the host's files, where the other modules are.
make_initramfs() {
    local root=$work/initramfs modules module file
    modules=$(cd "$UNPACKED/linux" && echo lib/modules/*)
    install -D "$BUSYBOX" "$root/bin/busybox"
    [ "${KERNEL_ARCH-}" != aarch64 ] || printf '%s\n' "$PWD" "$BUILD" >"$root/shared"
    install t/kernel/init.sh "$root/init"
    for module in "${BOOT_MODULES[@]}"; do
        ! grep -q "/$module\.ko" "$UNPACKED/linux/$modules/modules.builtin" || continue
        echo "$module" >>"$root/modules"
        grep "/$module\.ko[.a-z]*:" "$UNPACKED/linux/$modules/modules.dep" | tee -a "$work/modules.dep" | tr -d :
    done | xargs -n 1 | sort -u | while read -r file; do
        install -D "$UNPACKED/linux/$modules/$file" "$root/$modules/$file"
    done
    mv "$work/modules.dep" "$root/$modules/"
    (cd "$root" && find . | busybox cpio -o -H newc 2>/dev/null) >"$work/initramfs.cpio"
}

write_settings() {
    local name
    echo "SOURCE=${PWD@Q}"
    echo "export IOL_BUILD=${BUILD@Q} PATH=${PATH@Q} OUTPUT_PORT=$OUTPUT_PORT"
    for name in LONG PROVE_FLAGS; do
        [ -z "${!name-}" ] || echo "export $name=${!name@Q}"
    done
}

boot() {
    timeout --foreground "${KERNEL_TIMEOUT:-7200}" "${MACHINE[@]}" -nodefaults -nic none -display none -no-reboot \
        -accel "${KERNEL_ACCEL:-tcg}" -smp 1 -m 2G \
        -kernel "$UNPACKED"/linux/boot/vmlinuz-* -initrd "$work/initramfs.cpio" \
        -append "console=$CONSOLE quiet panic=-1 mitigations=off cryptomgr.notests init_on_alloc=0" \
        -serial "file:$BUILD/kernel-console.log" -chardev stdio,id=output \
        -virtfs local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap \
        -virtfs "local,path=$LAYER,mount_tag=layer,security_model=none,readonly=on" \
        -virtfs "local,path=$work/job,mount_tag=job,security_model=none" \
        -drive "file=$work/disk,format=raw,if=virtio,cache=unsafe" </dev/null
}

tests=$(chosen_tests "$@")
mkdir -p "$UNPACKED"
work=$(mktemp -d "$BUILD/kernel-run.XXXXXX")
trap 'rm -rf "$work"' EXIT
if [ "${KERNEL_ARCH-}" = aarch64 ]; then
    t/kernel/aarch64/unpack.sh "$UNPACKED"
else
    unpack_kernel
    unpack_packages
fi
make_initramfs
mkdir "$work/job"
echo "$tests" >"$work/job/tests"
write_settings >"$work/job/settings"
truncate -s 16G "$work/disk"
mke2fs -q -t ext4 -E lazy_itable_init=1,lazy_journal_init=1 "$work/disk"
boot || true
if [ ! -s "$work/job/status" ]; then
    tail -n 30 "$BUILD/kernel-console.log" >&2
    die "the guest did not finish its tests; its console is in $BUILD/kernel-console.log"
fi
exit "$(cat "$work/job/status")"

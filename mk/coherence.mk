# What the tests of coherence mount.

TEST_PACKAGES += bindfs btrfs-progs e2fsprogs xfsprogs

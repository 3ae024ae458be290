# For the tests of `iol activate`.

TEST_PACKAGES += zsh fish tcsh lmod tmux

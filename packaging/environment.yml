# A compiler and the libraries for a build without root. `make dist` builds in it too, hence the old glibc.
name: iol
channels:
  - conda-forge
dependencies:
  - gcc=14
  - binutils
  - sysroot_linux-64=2.28
  - make
  - patchelf
  - jansson
  - liburing
  - lz4-c
  - libsqlite
  - xxhash
  - zstd
  - ncurses

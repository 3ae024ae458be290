# Programs that run on glibc 2.28, for the tree that archive.sh makes around it.
name: iol-old-tools
channels:
  - conda-forge
dependencies:
  - bash
  - coreutils
  - grep
  - gzip
  - sed
  - tar

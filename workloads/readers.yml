# The Python that reads large files in the benchmarks. Debian has no pyarrow.
channels: [conda-forge]
dependencies: [python=3.12, numpy, h5py, python-lmdb, pyarrow-core, libparquet]

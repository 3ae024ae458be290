#!/bin/bash
# Large files in the formats that data sets come in, and the libraries that users read them with.
#
#   readers.sh python           prints the path of a Python with those libraries, which it first gets from conda-forge
#   readers.sh data FORMAT MIB  prints the path of a directory with one such data set, named data, of about that size
#
#   hdf5      x: images of 64 KiB, each a chunk
#   sqlite    t(id INTEGER PRIMARY KEY, body): rows of 200 bytes
#   lmdb      records of 100 KB under their numbers
#   parquet   c0 to c23: doubles, in row groups of a million
#   weights   bytes without a header
#
# Both are kept in build/data (or IOL_DATA). Nothing may change them.
set -eu

SOURCE=$(cd "$(dirname "$0")/.." && pwd)
DATA=${IOL_DATA:-${IOL_BUILD:-$SOURCE/build}/data}

refuse() {
    echo "readers.sh: $*" >&2
    exit 1
}

find_python() {
    "$SOURCE/scripts/conda-environment.sh" "$SOURCE/workloads/readers.yml" "$DATA/conda"
    echo "$DATA/conda/bin/python"
}

# generate PATH MIB SCRIPT: the script has `path`, `size` and `random`, whose bytes do not compress.
generate() {
    local python
    python=$(find_python)
    "$python" -c "import numpy, sys
path, size, random = sys.argv[1], int(sys.argv[2]) << 20, numpy.random.default_rng(1)
$3" "$1" "$2"
}

build_hdf5() {
    generate "$@" '
import h5py
with h5py.File(path, "w") as file:
    images = file.create_dataset("x", (size >> 16, 128, 128), "f4", chunks=(1, 128, 128))
    for i in range(len(images)):
        images[i] = random.random((128, 128), "f4")'
}

build_sqlite() {
    sqlite3 "$1" "PRAGMA journal_mode = OFF; CREATE TABLE t(id INTEGER PRIMARY KEY, body TEXT);
        INSERT INTO t SELECT value, printf('%0200d', value * 2654435761) FROM generate_series(1, $2 * 4864)" >/dev/null
}

build_lmdb() {
    generate "$@" '
import lmdb
with lmdb.open(path, map_size=2 * size) as database, database.begin(write=True) as records:
    for i in range(size // 100000):
        records.put(b"%08d" % i, random.bytes(100000))'
}

build_parquet() {
    generate "$@" '
import pyarrow.parquet
columns = {f"c{i}": random.random(size // 24 // 8) for i in range(24)}
pyarrow.parquet.write_table(pyarrow.table(columns), path)'
}

build_weights() {
    generate "$@" '
with open(path, "wb") as file:
    for _ in range(size >> 20):
        file.write(random.bytes(1 << 20))'
}

find_data() {
    local directory=$DATA/readers/$1-$2
    declare -F "build_$1" >/dev/null || refuse "no format is named '$1'"
    [[ $2 =~ ^[1-9][0-9]{0,5}$ ]] || refuse "'$2' is not a number of MiB"
    if [ ! -e "$directory" ]; then
        mkdir -p "$DATA/readers"
        draft=$(mktemp -d "$DATA/draft.XXXXXX")
        trap 'rm -rf "$draft"' EXIT
        mkdir "$draft/made"
        "build_$1" "$draft/made/data" "$2"
        # Caches distrust what was written a moment ago, and dirty pages would be written back during a measurement.
        find "$draft/made" -exec touch -d 2024-01-01T00:00:00Z {} +
        sync -f "$draft/made"
        mv -nT "$draft/made" "$directory"
    fi
    echo "$directory"
}

case ${1-}:$# in
python:1) find_python ;;
data:3) find_data "$2" "$3" ;;
*) refuse "usage: python | data FORMAT MIB" ;;
esac

# shellcheck shell=bash
suite "Large files in a stable tree, by their own readers" sqlite3
# shellcheck source=../readers.sh
. "$SOURCE/benchmarks/readers.sh"

# needs_data FORMAT MIB: sets `python`, and `data` to a directory with such a data set, an eighth as large in the quick form.
needs_data() {
    needs_slow_mount
    python=$("$SOURCE/workloads/readers.sh" python) || skip_row "it needs the Python of workloads/readers.yml, from conda-forge"
    data=$("$SOURCE/workloads/readers.sh" data "$1" "$(pick "$2" $(($2 / 8)))")
}

# python_job TITLE SCRIPT: the script reads `path`, and passes what it has read to `use`.
python_job() {
    cat >job <<END
import random, sys, zlib
path, total = sys.argv[1], 0
random.seed(1)
def use(data):
    global total
    total = zlib.crc32(data, total)
$2
print(total)
END
    reader_job "$1" "$data" "$python job @/data"
}

row_hdf5_all() {
    needs_data hdf5 512
    python_job "h5py, all of a file" '
import h5py
images = h5py.File(path)["x"]
for i in range(0, len(images), 64):
    use(images[i:i + 64])'
}

row_hdf5_chunks() {
    needs_data hdf5 512
    python_job "h5py, $(pick 200 25) random chunks" "
import h5py
images = h5py.File(path)['x']
for i in random.sample(range(len(images)), $(pick 200 25)):
    use(images[i])"
}

row_sqlite_lookups() {
    needs_data sqlite 256
    python_job "SQLite, $(pick 2,000 250) lookups" "
import sqlite3
database = sqlite3.connect(f'file:{path}?mode=ro', uri=True)
rows, = database.execute('SELECT max(id) FROM t').fetchone()
for key in random.sample(range(1, rows), $(pick 2000 250)):
    use(database.execute('SELECT body FROM t WHERE id = ?', [key]).fetchone()[0].encode())"
}

row_sqlite_scan() {
    needs_data sqlite 256
    reader_job "SQLite, a scan" "$data" "sqlite3 -readonly @/data 'SELECT count(*), max(body) FROM t'"
}

# Data loaders open it without its lock file, which LMDB's manual says not to use on a remote filesystem.
row_lmdb() {
    needs_data lmdb 512
    python_job "LMDB, a random quarter of the records" '
import lmdb
database = lmdb.open(path, readonly=True, lock=False)
count = database.stat()["entries"]
with database.begin() as records:
    for i in random.sample(range(count), count // 4):
        use(records.get(b"%08d" % i))'
}

row_parquet() {
    needs_data parquet 512
    python_job "Parquet, 3 columns of 24" '
import pyarrow.parquet
for column in pyarrow.parquet.ParquetFile(path).read(["c2", "c11", "c19"]):
    use(column.to_numpy())'
}

# weights_job TITLE STEP
weights_job() {
    needs_data weights 1024
    python_job "$1" "
import numpy
for tensor in numpy.array_split(numpy.memmap(path, mode='r'), 100)[::$2]:
    use(tensor)"
}

row_weights_all() {
    weights_job "mapped weights, all" 1
}

row_weights_tenth() {
    weights_job "mapped weights, a tenth" 10
}

row_opening() {
    local small
    needs_data weights 2048
    small=$("$SOURCE/workloads/readers.sh" data weights 20)
    opening_job "opening a stored file of $(pick '2 GiB' '256 MiB'), against one of 20 MiB" "$small" "$data" "head -c 4096 @/data"
}

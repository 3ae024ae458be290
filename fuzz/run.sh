#!/bin/sh
# Usage: fuzz/run.sh TARGET [LIBFUZZER-OPTION]...
# Fuzzes from the target's seeds and its corpus. The corpus, and any input that fails, stay under FUZZ_CORPUS.
set -eu
source=$(cd "$(dirname "$0")/.." && pwd)
build=${IOL_BUILD:-$source/build}
name=$1
shift
corpus=${FUZZ_CORPUS:-$build/fuzz/corpus}/$name
mkdir -p "$corpus"

# The targets write a file for each input, so memory is the best place.
FUZZ_SCRATCH=$(mktemp -d -p /dev/shm iol-fuzz.XXXXXX 2>/dev/null || mktemp -d)
export FUZZ_SCRATCH
trap 'rm -rf "$FUZZ_SCRATCH"' EXIT
trap 'exit 1' INT TERM

[ ! -f "$source/fuzz/seeds/$name.dict" ] || set -- -dict="$source/fuzz/seeds/$name.dict" "$@"
[ ! -d "$source/fuzz/seeds/$name" ] || set -- "$source/fuzz/seeds/$name" "$@"
"$build/fuzz/$name" -max_len=4096 -len_control=10 -timeout=60 -artifact_prefix="$corpus-" "$corpus" "$@"

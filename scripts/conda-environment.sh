#!/bin/sh
# conda-environment.sh FILE DIRECTORY: makes the environment that the file describes, unless it is there already.
set -eu

! cmp -s "$1" "$2/environment.yml" || exit 0
for tool in micromamba mamba conda; do
    command -v $tool >/dev/null || continue
    $tool env create -q -y -p "$2" -f "$1" >/dev/null
    cp "$1" "$2/environment.yml"
    exit
done
echo "This needs micromamba, mamba or conda, to fetch from conda-forge what $1 lists." >&2
exit 1

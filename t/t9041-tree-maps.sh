#!/bin/bash
# What is mapped from the store keeps its name: for the process itself, and where tools look for it from outside.
# shellcheck disable=SC2016 # the scripts are Perl's and the loader's
. "$(dirname "$0")/lib-stable.sh"

use_prompt_mount || use_disk
env="$MOUNT/an env=1"
mkdir "$env"
cc -D_GNU_SOURCE -fPIC -c "$SOURCE/t/audit/library.c"
echo '__asm__(".pushsection .text; .skip 100000; .popsection");' | cc -x c -c - -o code.o
cc -shared library.o -o libblas.so.3.1 -ldl && cc -shared library.o code.o -o libpython3.99.so -ldl
cp libblas.so.3.1 libpython3.99.so "$BUILD/t/helpers/load-libraries" "$env"
ln -s libblas.so.3.1 "$env/libblas.so"
make_text "$env/small" 100000
make_text "$env/large" 6M
touch -d '1 hour ago' "$env"/*
IOL_FAULTS=${IOL_FAULTS:+$IOL_FAULTS,}one-clock start_daemon

# Of each line that names a file in the tree or the store, all but its address and its count of pages. The shim
# keeps one page of a shared original mapped apart, from which it can make the mapping again.
without_addresses() {
    perl -ne 'next unless /env|copies/; s/^(\w+)-(\w+)/hex($2) - hex($1)/e; s/^\w+ \w+ (file=\S+).*/$1/;
        print unless /^\d{4,5} r--s .*large/'
}

# names_alike LEAST_COPIES STEP...: the same lines both ways, though so many copies are mapped in the job.
names_alike() {
    "${program:-load-libraries}" "${@:2}" | without_addresses >plain &&
        job "${program:-load-libraries}" "${@:2}" maps "$SCRATCH/maps" | without_addresses >stable &&
        diff plain stable && holds "$(grep -c env plain)" -ge 3 &&
        holds "$(grep -o "$IOL_STORE/.*" maps | sort -u | wc -l)" -ge "$1"
}

blas=(open "$env/libblas.so")
check "a library has its original's path, device and inode in maps" eventually names_alike 1 "${blas[@]}" show /proc/self/maps
for list in self/smaps self/numa_maps thread-self/maps; do
    if [ -e /proc/$list ]; then
        check "and in $list" names_alike 1 "${blas[@]}" show /proc/$list
    else
        skip "and in $list" "this kernel has none"
    fi
done
check "and by a relative path" names_alike 1 "${blas[@]}" cd /proc/self show maps
check "and in map_files" names_alike 1 "${blas[@]}" links -
check "a file that is only called maps is left alone" eval 'mkdir saved && cp maps saved &&
    job load-libraries "${blas[@]}" show saved/maps | grep "$IOL_STORE"'

check "so has a mapped file" eventually names_alike 1 map "$env/small" show /proc/self/maps
check "and one of which a part is stored is still one mapping" eventually names_alike 1 map "$env/large" show /proc/self/maps

# is_found_from_outside NAME: the first mapping of the file, and its first executable one, have its name.
is_found_from_outside() {
    grep -F "$env/$1" maps | awk '{ print $2, $3 }' >found && "${program:-load-libraries}" "${@:2}" maps plain-maps &&
        holds "$(head -n 1 found; grep -m 1 x found)" = \
            "$(grep -F "$env/$1" plain-maps | awk 'NR == 1 || ($2 ~ /x/ && !seen++) { print $2, $3 }')"
}
python=(open "$env/libpython3.99.so")
check "an interpreter's library runs from its copy, under its own name" eventually names_alike 1 "${python[@]}" show /proc/self/maps
check "and a tool outside finds where it lies" is_found_from_outside libpython3.99.so "${python[@]}"
program=$env/load-libraries
check "so does a program" eventually names_alike 1 show /proc/self/maps
check "which is found from outside too" is_found_from_outside load-libraries
program=

check "the names outlast the daemon" eval 'job load-libraries "${blas[@]}" sh "iol daemon stop" show /proc/self/maps maps maps >shown &&
    grep -q "$IOL_STORE" maps && grep -q "r-xp.* $env/libblas.so.3.1$" shown && ! grep "$IOL_STORE" shown'
done_testing

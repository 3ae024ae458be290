#!/bin/sh
# empty-library.sh BITS MACHINE FLAGS: prints a little-endian ELF shared library that holds nothing, for a processor
# that no installed compiler need know. MACHINE and FLAGS are the header's e_machine and e_flags.
# Two more arguments, NAME and CODE, give it one function, whose code is a list of 32-bit words.
set -eu
word=$(($1 / 8)) machine=$2 flags=$3 name=${4-} code=${5-}

# put BYTES NUMBER...
put() {
    bytes=$1
    shift
    for number; do
        left=$bytes
        while [ "$left" -gt 0 ]; do
            printf '%b' "\\0$((number >> 6 & 3))$((number >> 3 & 7))$((number & 7))"
            number=$((number >> 8)) left=$((left - 1))
        done
    done
}

# segment TYPE OFFSET SIZE ALIGNMENT [FLAGS ADDRESS]: by default readable and writable, and loaded at its offset.
segment() {
    put 4 "$1"
    [ $word -eq 4 ] || put 4 "${5-6}"
    put $word "$2" "${6-$2}" "${6-$2}" "$3" "$3"
    [ $word -eq 8 ] || put 4 "${5-6}"
    put $word "$4"
}

header_size=$((40 + 3 * word)) segment_size=$((8 + 6 * word)) symbol_size=$((8 + 2 * word)) page=65536
functions=$((${#name} > 0))
dynamic=$((header_size + (3 + functions) * segment_size))
hash=$((dynamic + 12 * word))
symbols=$((hash + 16 + 8 * functions))
text=$((symbols + (1 + functions) * symbol_size))
names=$((text + 4 * $(echo "$code" | wc -w)))
end=$((names + ${#name} + 2))

printf '\177ELF'
put 1 $((word / 4)) 1 1 0 0 0 0 0 0 0 0 0
put 2 3 "$machine" # ET_DYN
put 4 1
put $word 0 $header_size 0
put 4 "$flags"
put 2 $header_size $segment_size $((3 + functions)) 0 0 0

segment 1 0 "$end" $page                           # PT_LOAD
[ -z "$name" ] || segment 1 0 "$end" $page 5 $page # the same again, executable
segment 2 $dynamic $((hash - dynamic)) $word       # PT_DYNAMIC
segment $((0x6474e551)) 0 0 16                     # PT_GNU_STACK, or the program's stack would be made executable

# DT_HASH, DT_STRTAB, DT_SYMTAB, DT_STRSZ, DT_SYMENT and DT_NULL; then one bucket, its chain and the null symbol.
put $word 4 $hash 5 "$names" 6 $symbols 10 $((end - names)) 11 $symbol_size 0 0
put 4 1 $((1 + functions)) $functions 0
put $((8 * functions + symbol_size)) 0

if [ -n "$name" ]; then
    put 4 1
    [ $word -eq 8 ] || put 4 $((page + text)) 0
    put 2 $((0x12)) 1 # a global function, in any section
    [ $word -eq 4 ] || put 8 $((page + text)) 0
    # shellcheck disable=SC2086 # a list of words
    put 4 $code
fi
printf '\0%s\0' "$name"

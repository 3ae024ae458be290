#!/bin/sh
# order-by-size.sh OBJECT: prints a linker script that lays out the object's zeroed variables from small to large.
#
# Each page that a starting process touches costs a fault. In the linker's own order, the flags that every process
# sets lie between tables that few use; in this one they share the page that relocation has touched already.
set -eu
echo 'SECTIONS { .bss.by_size : { *(.bss)'
"${SIZE:-size}" -A "$1" | grep '^\.bss\.' | sort -k2,2n | sed 's/^\([^ ]*\).*/    *(\1)/'
echo '} } INSERT BEFORE .bss;'

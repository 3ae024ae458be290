/* The options that `iold` and `iol daemon start` share, as their help shows them. */
#ifndef COMMON_DAEMON_USAGE_H
#define COMMON_DAEMON_USAGE_H

#define DAEMON_OPTIONS_HELP                                                                                            \
    "  --cache-size SIZE   such as 512M, 4G or 25% (of memory); at least 1M. Without it, the size is dynamic\n"        \
    "  --keep-free SIZE    memory that a dynamic cache leaves available; an eighth by default\n"                       \
    "  --compress          keep evicted blocks compressed, inside the same limit\n"                                    \
    "  --spill DIR         and write those that do not fit to a private directory in DIR\n"                            \
    "  --spill-size SIZE   the most to keep there; by default 4G, or half the free space if that is less\n"            \
    "  --spill-reads WHAT  a read from the spill takes its block (the default), or for comparison its whole batch\n"   \
    "  --store-size SIZE   the most to keep in the store; by default 64G, or half the free space if that is less\n"    \
    "  --coherence MODE    where the doorbell is unavailable, check files at every read (strict, the default)\n"       \
    "                      or only when they are opened (open)\n"                                                      \
    "  --idle-exit SECONDS leave after that long without a client\n"

#endif

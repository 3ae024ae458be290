/* The options that `iold` and `iol daemon start` share, as their help shows them. */
#ifndef COMMON_DAEMON_USAGE_H
#define COMMON_DAEMON_USAGE_H

#define DAEMON_OPTIONS_HELP                                                                                            \
    "  --cache-size SIZE   such as 512M, 4G or 25% (of memory); at least 1M\n"                                         \
    "  --coherence MODE    where the doorbell is unavailable, check files at every read (strict, the default)\n"       \
    "                      or only when they are opened (open)\n"                                                      \
    "  --idle-exit SECONDS leave after that long without a client\n"

#endif

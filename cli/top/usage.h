#ifndef CLI_TOP_USAGE_H
#define CLI_TOP_USAGE_H

#define TOP_USAGE                                                                                                      \
    "usage: iol top [--interval SECONDS]\n\n"                                                                          \
    "Shows the cache's memory, rates, managers and files as they change. It waits for a daemon if there is none.\n"    \
    "Keys: q quits, c switches between files and counters, and the arrows, Page Up, Page Down and Home scroll.\n\n"    \
    "  --interval SECONDS  between updates, from 0.1 to 3600 (1)\n"

#endif

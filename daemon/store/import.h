/* Copies that come from elsewhere than their mounts, many together, and enter the store all or none. */
#ifndef DAEMON_STORE_IMPORT_H
#define DAEMON_STORE_IMPORT_H

#include "daemon/store/copy.h"

/* Zero is one that was not begun, with which the rest of these do nothing. */
struct store_import {
    struct store_slot *slot;
    struct store_entry *arriving;
    uint64_t id;
    int fd, error;
    bool executable, made, published;
};

/* In the event loop: takes the room, which may evict other copies. False if there is none. */
bool store_import_begin(struct store_import *import, const struct copy *copy, bool executable);

/* On a thread, in this order. A failure is left in `error`. Without `keep`, finishing removes what was written. */
void store_import_open(struct store_import *import);
void store_import_write(struct store_import *import, const char *bytes, size_t length);
void store_import_close(struct store_import *import);
void store_import_finish(struct store_import *import, bool keep);

/* What another store knew of a copy. */
struct store_voucher {
    uint64_t sum;
    bool proven; /* these credentials may read the original; if not, it must open before the copy is first used */
};

struct store_voucher store_voucher_for(const struct copy *copy);

/* In the event loop: true if the store now has it. The caller has checked the sum. Otherwise the room is given back. */
bool store_import_end(struct store_import *import, const struct copy *copy, struct store_voucher voucher,
                      const char *origin, const char *path);

#endif

/* Putting one frame of a pack in the store. Nothing of it is written before its sum has proved right. */
#ifndef DAEMON_PACK_FRAME_IMPORT_H
#define DAEMON_PACK_FRAME_IMPORT_H

#include "daemon/pack/contents.h"

struct frame_order {
    struct pack_contents *contents;
    uint32_t number;
    char *compressed; /* from malloc, and taken over. If it is NULL, the frame is read from `fd` should it be needed */
    int fd;
    struct lane *lane;

    /* `error` is 0, EBADMSG for a damaged frame, or what reading gave. A lack of room is counted in the contents. */
    void (*done)(void *context, uint32_t number, int error);
    void *context;
};

/* False, and `done` is not called, if there is nothing to do. */
bool frame_import_begin(const struct frame_order *order);

#endif

/* The requests that wait for the server, so that what the pusher does not serve finds the truth there. */
#ifndef CLI_WRITEBACK_BARRIERS_H
#define CLI_WRITEBACK_BARRIERS_H

#include "cli/writeback/request.h"

handler serve_settle, serve_statfs, serve_give_way, serve_distrust, serve_fsync, serve_swap, serve_lock, serve_room,
    serve_flush, serve_loadable, serve_through;

#endif

/* The requests that change a file's size or attributes. */
#ifndef CLI_WRITEBACK_ATTRIBUTES_H
#define CLI_WRITEBACK_ATTRIBUTES_H

#include "cli/writeback/request.h"

handler serve_truncate, serve_chmod, serve_chown, serve_utimes, serve_setxattr;

#endif

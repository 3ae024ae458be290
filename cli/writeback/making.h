/* The requests that open a file or make a name. */
#ifndef CLI_WRITEBACK_MAKING_H
#define CLI_WRITEBACK_MAKING_H

#include "cli/writeback/request.h"

handler serve_open, serve_mkdir, serve_mknod, serve_symlink, serve_link;

#endif

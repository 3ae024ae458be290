/* The requests that remove or rename a name. */
#ifndef CLI_WRITEBACK_REMOVING_H
#define CLI_WRITEBACK_REMOVING_H

#include "cli/writeback/request.h"

handler serve_unlink, serve_rmdir, serve_remove, serve_rename;

#endif

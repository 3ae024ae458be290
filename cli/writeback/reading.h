/* The requests that change nothing. */
#ifndef CLI_WRITEBACK_READING_H
#define CLI_WRITEBACK_READING_H

#include "cli/writeback/request.h"

handler serve_stat, serve_access, serve_readlink, serve_realpath, serve_enter, serve_list, serve_getxattr;

/* As the job sees it, with the changes that the server is yet to get. */
void describe_directory(const struct name *name, struct iol_metadata *attributes);

#endif

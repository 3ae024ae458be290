/* The daemon's private directory. */
#ifndef PROTOCOL_RUNTIME_DIR_H
#define PROTOCOL_RUNTIME_DIR_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define IOL_MAX_DIRECTORY 1024

#define IOL_LOCK_NAME "lock"
#define IOL_LOG_NAME "iold.log"
#define IOL_CONTROL_SOCKET "control"
#define IOL_DATAGRAM_SOCKET "notes"

/*
 * A process that maps a file shared and writable holds a flock on a marker in this subdirectory, named DEVICE-INODE, or
 * "all". The daemon watches the subdirectory, so a new marker rings the doorbell even while the daemon is stopped.
 */
#define IOL_MAPPED_DIRECTORY "mapped"
#define IOL_MAPPED_ALL "all"
#define IOL_MARKER_NAME_SIZE 48
void iol_marker_name(char name[IOL_MARKER_NAME_SIZE], uint64_t device, uint64_t inode);

/*
 * The absolute path: IOL_DIR, else XDG_RUNTIME_DIR/iol if that can be had, else /tmp/iol-UID. False if it is too long.
 */
bool iol_runtime_dir_name(char directory[IOL_MAX_DIRECTORY]);

/*
 * The same in two steps, of which the first reads only the environment. The second is needed if `*is_of_login` is set:
 * a scheduler copies XDG_RUNTIME_DIR to nodes that have no such directory. It returns one of its arguments.
 */
#define IOL_FALLBACK_DIRECTORY 32
bool iol_runtime_dir_read(char directory[IOL_MAX_DIRECTORY], bool *is_of_login);
const char *iol_runtime_dir_settle(const char *directory, char fallback[IOL_FALLBACK_DIRECTORY]);

/* 0 if it is a directory that only this user can write to; -EPERM if another's, -EACCES if others can write. */
int iol_runtime_dir_check(const char *directory);

#endif

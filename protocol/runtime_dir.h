/* The daemon's private folder. */
#ifndef PROTOCOL_RUNTIME_DIR_H
#define PROTOCOL_RUNTIME_DIR_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define IOL_MAX_FOLDER 1024

#define IOL_CONTROL_SOCKET "control"
#define IOL_NOTES_SOCKET "notes"

/*
 * A process that maps a file shared and writable holds a flock on a marker in this subfolder, named DEVICE-INODE, or
 * "all". The daemon watches the subfolder, so a new marker rings the doorbell even while the daemon is stopped.
 */
#define IOL_MAPPED_FOLDER "mapped"
#define IOL_MAPPED_ALL "all"
#define IOL_MARKER_NAME_SIZE 48
void iol_marker_name(char name[IOL_MARKER_NAME_SIZE], uint64_t device, uint64_t inode);

/* The absolute path: IOL_DIR, else XDG_RUNTIME_DIR/iol, else /tmp/iol-UID. False if it is too long. */
bool iol_folder_name(char folder[IOL_MAX_FOLDER]);

/* 0 if it is a folder that only this user can write to; -EPERM if another's, -EACCES if others can write. */
int iol_folder_check(const char *folder);

#endif

/*
 * Seeded random calls on the paths and descriptors of one small tree. Each prints a line that depends on nothing but
 * the seed and the calls' results, so that a run in a stable tree can be compared with a plain one.
 */
#ifndef T_TREE_OPS_TREE_OPS_H
#define T_TREE_OPS_TREE_OPS_H

#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "protocol/sys.h"

#define PATH_ROOM 1024
#define LARGE_FILES 2
#define COUNT_OF(array) (sizeof(array) / sizeof *(array))
#define ANY_OF(array) ((array)[below(COUNT_OF(array))])

/* The calls stay inside `box`. `tree` is in it, so that ".." and links can lead out of the tree and back. */
extern char box[PATH_ROOM], tree[PATH_ROOM];

extern bool on_mount;     /* no hard links or exchanges, and no file is removed while it is open */
extern bool loses_events; /* the daemon cannot be expected to follow an open file through a rename */
extern bool is_deaf;      /* it knows of no change but those that the shim reports */

unsigned below(unsigned bound);

/* Ends the run unless it is done. */
void require(bool done, const char *what);

/* Prints the call's result, or its errno, and returns the result. */
long show(const char *call, long result);
void show_bytes(const char *call, const void *bytes, long length);

/* Prints what two runs have in common, and compares the rest with what the kernel says of `real` at this moment. */
void show_status(const char *call, long result, const struct stat *status, const struct stat *real);

enum kind {
    FILE_NAME,
    DIRECTORY_NAME,
    LINK_NAME,
    ANY_NAME
};

struct path {
    int dirfd;
    char text[PATH_ROOM];
};

/* Its last name is usually of that kind. Unless `with_dirfd`, it is absolute or relative to the working directory. */
struct path any_path(enum kind kind, bool with_dirfd);
const char *any_link_target(void);

/* The canonical path of the directory that holds the last name, as the kernel resolves it; "" if there is none. */
void find_parent(const struct path *path, char parent[PATH_ROOM]);
bool is_within(const char *path, const char *directory);

/* Made past any shim. */
void make_pattern(const char *path, off_t size, unsigned version);
bool has_pattern(const char *bytes, size_t length, off_t offset, unsigned version);

/* The large files are at the top of the tree, and no random path leads to them. */
struct path large_path(unsigned which);
off_t any_large_size(unsigned which);

/* In a file of that size, or a little past its end. */
off_t any_offset(off_t size);

void look_up(void);
void list(void);
void show_listing(void *directory);

void change(void);
void restrict_for_a_while(void);

void open_something(void);
void use_descriptor(void);
void read_in_child(void);
void read_large_file(void);

/* These end the mappings too. */
void close_all_files(void);
void close_files_at(const struct path *path);

/* An open directory, or AT_FDCWD. */
int any_dirfd(void);

/* `real` is a descriptor of the same file with O_PATH. */
void map_and_keep(int fd, int real);
void store_through_mapping(int fd, int real);
void read_mappings(void);
void unmap_all(void);

/* A private mapping need not show later writes, so it goes before any. A shared one goes before another process's. */
void unmap_file(ino_t inode, bool shared_too);

void prepare_races(void);
void race_with_rename(void);

#endif

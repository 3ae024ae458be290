/* A directory's listing from the table of names, as readdir gives it. */
#ifndef LIBIOL_PATH_LISTING_H
#define LIBIOL_PATH_LISTING_H

#include <dirent.h>

#include "libiol/fd/stand_in.h"

/* Records of struct dirent, each of its d_reclen, whose d_off is the offset of the next. */
struct iol_dirents {
    char *records; /* from malloc */
    size_t length;
};

/* 0 if the table can list the directory, which `original` then names; else -ENOENT or IOL_PASS. */
long iol_listing_find(int dirfd, const char *path, struct iol_original *original);
long iol_listing_adopt(int fd, struct iol_original *original);

/* Finds and loads. */
long iol_listing_scan(int dirfd, const char *path, struct iol_dirents *listing);

/* The directory as it is now. False if only the mount can say. errno is kept. */
bool iol_listing_load(const struct iol_original *original, struct iol_dirents *listing);

#endif

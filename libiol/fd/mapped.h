/* Markers for a process that is leaving the cache or has left it, and for failed changes; fd.h has the other uses. */
#ifndef LIBIOL_FD_MAPPED_H
#define LIBIOL_FD_MAPPED_H

/* iol_fd_mapping for a process whose shim has turned off. shim/filter.c lists the system calls that it makes. */
void iol_mark_mapping(int fd);

/* Before the process loses the means to mark files: marks each that it has open and could map writable. */
void iol_mark_open_files(void);

/* After a fallocate, given its errno value or 0. One that fails part-way has changed the file and raised no event. */
void iol_mark_failed_change(int fd, int error);

#endif

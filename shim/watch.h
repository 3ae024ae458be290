/* Programs that ask the kernel to tell them of changes to files. */
#ifndef SHIM_WATCH_H
#define SHIM_WATCH_H

#include <stdint.h>

/* For the mask of inotify, fanotify or F_NOTIFY. */
void shim_before_watching(uint64_t mask);

#endif

/* Write-behind. */
#ifndef LIBIOL_BEHIND_H
#define LIBIOL_BEHIND_H

#include "libiol/fd.h"
#include "libiol/table.h"

static inline void iol_behind_flush_all(void)
{
}
static inline void iol_behind_forget(void)
{
}
static inline void iol_behind_leave(struct iol_description *description)
{
    (void)description;
}
static inline int iol_behind_close(struct iol_description *description)
{
    (void)description;
    return 0;
}
static inline ssize_t iol_behind_write(struct iol_description *description, int fd, const void *buffer, size_t length,
                                       off_t offset)
{
    (void)description, (void)fd, (void)buffer, (void)length, (void)offset;
    return IOL_PASS;
}

#endif

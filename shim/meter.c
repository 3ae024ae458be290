#include "shim/meter.h"

#include <stdlib.h>
#include <sys/auxv.h>

#include "libiol/meter/calls.h"
#include "protocol/sys.h"
#include "shim/next.h"
#include "shim/objects.h"

/* The time that the loader took is charged to these. */
static void note_loaded_objects(void)
{
    iol_meter_library((const char *)getauxval(AT_EXECFN));
#ifndef IOL_WRAP
    for (const struct link_map *object = shim_first_object(); object; object = object->l_next)
        if (!shim_is_preloadable(object->l_name))
            iol_meter_library(object->l_name);
#endif
}

/* Not a destructor, which every process would pay for. */
void shim_meter_start(void)
{
    iol_meter_begin(false);
    note_loaded_objects();
    (void)atexit(shim_meter_end);
}

void shim_meter_end(void)
{
    if (iol_metering())
        iol_clock_end_image();
}

void shim_meter_stop(void)
{
    shim_meter_end();
    iol_meter_on = false;
}

bool shim_meters_syscall(long number)
{
    return number == SYS_statx || number == SYS_newfstatat || number == SYS_openat || number == SYS_getdents64;
}

long shim_meter_syscall(long number, const long *word, long result)
{
    int fd = (int)word[0];
    const char *path = (const char *)word[1];
    if (number == SYS_statx)
        iol_meter_statx(fd, path, (const struct statx *)word[4], result);
    else if (number == SYS_newfstatat)
        iol_meter_stat(fd, path, (const struct stat *)word[2], result);
    else if (number == SYS_openat)
        iol_meter_open(fd, path, result);
    else if (number == SYS_getdents64)
        iol_clock_add(IOL_LISTING, iol_meter_name(fd));
    return result;
}

#include "shim/meter.h"

#include <link.h>
#include <stdlib.h>
#include <sys/auxv.h>

#include "libiol/meter/calls.h"
#include "libiol/threads.h"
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

/* Before this thread's dlopen; 0 once that has been accounted. */
static IOL_THREAD_LOCAL unsigned objects_before;

static int count_object(struct dl_phdr_info *object, size_t size, void *count)
{
    (void)object, (void)size;
    ++*(unsigned *)count;
    return 0;
}

static unsigned count_objects(void)
{
    unsigned count = 0;
    dl_iterate_phdr(count_object, &count);
    return count;
}

struct load {
    unsigned seen, first, end;
};

/* New objects join the end of the list. */
static int charge_if_new(struct dl_phdr_info *object, size_t size, void *argument)
{
    struct load *load = argument;
    (void)size;
    if (load->seen++ >= load->first)
        iol_clock_share_loading(iol_meter_library(object->dlpi_name), load->end - load->first);
    return load->seen == load->end;
}

/* A library's dependencies often lie in another directory, which the advice on stable trees must then cover. */
void shim_meter_loaded(void)
{
    iol_clock_loaded();
    struct load load = {.first = objects_before, .end = objects_before ? count_objects() : 0};
    objects_before = 0;
    if (load.end > load.first)
        dl_iterate_phdr(charge_if_new, &load);
}

void shim_meter_loading(const char *path)
{
    shim_meter_loaded();
    objects_before = count_objects();
    iol_clock_loading(iol_meter_library(path));
}

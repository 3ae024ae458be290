#include "daemon/stable/written.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "daemon/base/container_of.h"
#include "daemon/base/disk.h"
#include "daemon/ipc/control.h"
#include "daemon/stable/copies.h"
#include "daemon/stable/places.h"
#include "daemon/stable/stable.h"
#include "daemon/store/import.h"
#include "protocol/writeback.h"

struct arrival {
    struct task task;
    uint64_t connection, sum;
    int fd;
    struct copy copy;
    struct store_import import;
    char *origin;
    struct iol_wb_written written;
};

static void copy_bytes(struct task *task)
{
    struct arrival *arrival = container_of(task, struct arrival, task);
    struct copy_sum *sum = copy_sum_begin();
    char buffer[IOL_BLOCK];
    uint64_t done = 0;
    store_import_open(&arrival->import);
    for (ssize_t length;
         sum && done <= arrival->copy.size && (length = pread(arrival->fd, buffer, sizeof buffer, (off_t)done)) > 0;
         done += length) {
        store_import_write(&arrival->import, buffer, length);
        copy_sum_add(sum, buffer, length);
    }
    store_import_close(&arrival->import);
    store_import_finish(&arrival->import, sum && done == arrival->copy.size);
    if (sum)
        arrival->sum = copy_sum_end(sum, &arrival->copy);
}

static void end(struct task *task)
{
    struct arrival *arrival = container_of(task, struct arrival, task);
    struct store_voucher voucher = {arrival->sum, arrival->written.attributes.mode & S_IRUSR};
    if (store_import_end(&arrival->import, &arrival->copy, voucher, arrival->origin, arrival->written.path))
        store_find_id(arrival->import.id)->fetched_ns = arrival->copy.fetched_ns;
    control_reply(arrival->connection, (struct iol_message){.op = IOL_OP_WRITTEN_BACK}, NULL);
    close(arrival->fd);
    free(arrival->origin);
    free(arrival);
}

static bool begin(struct arrival *arrival)
{
    const struct iol_metadata *attributes = &arrival->written.attributes;
    struct stat staged;
    arrival->written.path[sizeof arrival->written.path - 1] = '\0';
    if (*arrival->written.path != '/' || !store_directory() || attributes->size > store_largest() ||
        fstat(arrival->fd, &staged) || !S_ISREG(staged.st_mode) ||
        !(arrival->origin = places_origin(arrival->written.path)))
        return false;
    arrival->copy = (struct copy){.key = store_key(arrival->origin),
                                  .version = copies_version_of(attributes),
                                  .size = attributes->size,
                                  .fetched_ns = iol_boot_ns()};
    struct copy *earlier = store_find(arrival->copy.key);
    if (earlier)
        store_remove(earlier);
    return store_import_begin(&arrival->import, &arrival->copy, attributes->mode & 0111);
}

void written_serve(const struct call *call)
{
    struct iol_packet *packet = call->packet;
    if (!stable_admit(call))
        return;
    struct arrival *arrival =
        packet->text_length == sizeof arrival->written && packet->fds[0] >= 0 ? calloc(1, sizeof *arrival) : NULL;
    if (!arrival) {
        control_reply(call->connection, (struct iol_message){.op = IOL_OP_WRITTEN_BACK, .error = EINVAL}, NULL);
        return;
    }
    memcpy(&arrival->written, packet->text, sizeof arrival->written);
    arrival->task = (struct task){.run = copy_bytes, .done = end};
    arrival->connection = call->connection;
    arrival->fd = packet->fds[0];
    packet->fds[0] = -1;
    if (begin(arrival))
        disk_submit(&arrival->task);
    else
        end(&arrival->task);
}

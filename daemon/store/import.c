#include "daemon/store/import.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "daemon/base/container_of.h"
#include "daemon/base/counts.h"
#include "daemon/base/disk.h"
#include "daemon/store/slot.h"
#include "daemon/store/state.h"
#include "daemon/store/table.h"

bool store_import_begin(struct store_import *import, const struct copy *copy, bool executable)
{
    struct copy wanted = {.key = copy->key, .size = copy->size, .held = copy->size};
    struct store_entry *arriving = store_state_slot() ? store_table_reserve(wanted, executable, NULL, true) : NULL;
    if (arriving)
        *import = (struct store_import){.slot = store_slot_hold(store_state_slot()),
                                        .arriving = arriving,
                                        .id = arriving->copy.id,
                                        .fd = -1,
                                        .executable = executable};
    return arriving;
}

void store_import_open(struct store_import *import)
{
    if (!import->slot)
        return;
    import->fd = openat(import->slot->incoming_fd, disk_name("", import->id).text,
                        O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, import->executable ? 0500 : 0400);
    import->made = import->fd >= 0;
    import->error = import->made ? 0 : errno;
}

void store_import_write(struct store_import *import, const char *bytes, size_t length)
{
    if (import->made && !import->error)
        import->error = disk_write(import->fd, bytes, length);
}

void store_import_close(struct store_import *import)
{
    if (import->made && close(import->fd) && !import->error)
        import->error = errno;
}

/* Linked, not renamed, as a fetched copy is. */
void store_import_finish(struct store_import *import, bool keep)
{
    if (!import->made)
        return;
    struct disk_name name = disk_name("", import->id);
    if (keep && !import->error) {
        import->published = !linkat(import->slot->incoming_fd, name.text, import->slot->copies_fd, name.text, 0);
        import->error = import->published ? 0 : errno;
    }
    unlinkat(import->slot->incoming_fd, name.text, 0);
}

struct store_voucher store_voucher_for(const struct copy *copy)
{
    const struct store_entry *entry = container_of(copy, const struct store_entry, copy);
    return (struct store_voucher){entry->sum, !entry->other_credentials};
}

bool store_import_end(struct store_import *import, const struct copy *copy, struct store_voucher voucher,
                      const char *origin, const char *path)
{
    struct store_entry *entry = import->arriving;
    if (!entry)
        return false;
    bool admitted = false;
    if (import->published && !entry->spoiled) {
        entry->copy.version = copy->version;
        entry->copy.verified = voucher.proven;
        entry->other_credentials = !voucher.proven;
        entry->sum = voucher.sum;
        admitted = store_table_admit(entry, origin, path);
    } else {
        store_table_drop(entry, false);
    }
    COUNT(STORE_UNPACKED) += admitted;
    if (import->error && import->slot == store_state_slot())
        store_state_write_failed(import->error);
    store_slot_release(import->slot);
    return admitted;
}

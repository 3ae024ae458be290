#include "libiol/fd/glance.h"

#include <unistd.h>

#include "libiol/fd/stand_in.h"
#include "libiol/fd/table.h"
#include "protocol/glance.h"
#include "protocol/sys.h"

static int64_t offset_of(int fd)
{
    int64_t position = IOL_LOAD(iol_table_get(fd)->position);
    return position >= 0 && position & IOL_AHEAD ? position >> 1 : IOL_SYS(lseek, fd, 0, SEEK_CUR);
}

/* Only an open that has waited for the mount pays for this. An offset of 0 may be that of a file that was mapped. */
void iol_glance_closing(int fd)
{
    const struct iol_original *original;
    struct iol_attachment attachment;
    enum iol_role role = iol_stable_on ? iol_stand_in_role(fd, &original) : IOL_ROLE_NONE;
    bool has_waited = role == IOL_ROLE_ORIGINAL || (role == IOL_ROLE_COPY && original->fetched);
    if (!has_waited || !iol_glance_would_save(original->attributes.size))
        return;
    int64_t offset = offset_of(fd);
    if (offset > 0 && iol_names_current(&attachment) && attachment.names->instance == original->ref.instance)
        iol_name_used(attachment.session, original->ref.index,
                      (uint64_t)offset * 4 <= original->attributes.size ? IOL_READ_LITTLE : IOL_READ_MUCH);
}

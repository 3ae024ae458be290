#include "libiol/names/held.h"

__attribute__((noinline)) static void look_up_again(const struct iol_attachment *attachment, const char *path)
{
    struct iol_resolution resolution;
    resolution.attachment = *attachment;
    iol_resolve_path(&resolution, path, IOL_WANT_NOFOLLOW | IOL_WANT_AHEAD, IOL_DETAIL_NONE);
}

/* This goes without the seqlock. A torn read costs a needless lookup or swap, or puts one off until the next call. */
bool iol_held_name_differs(const struct iol_attachment *attachment, const struct iol_name_ref *ref, const char *path,
                           const struct iol_metadata *had)
{
    const struct iol_names *names = attachment->names;
    const struct iol_name *entry = iol_name_at(names, ref->index);
    struct iol_horizon horizon = {attachment->session->job_began_ns, iol_boot_ns() + names->clock_shift_ns,
                                  iol_age_of(iol_job.ages, path)};
    if (iol_name_due(&horizon, iol_name_at(names, entry->parent), entry) != IOL_DUE_NONE)
        look_up_again(attachment, path);
    const struct iol_metadata *has = &entry->attributes;
    return S_ISREG(has->mode) &&
           (has->size != had->size || has->mtime_ns != had->mtime_ns || has->ctime_ns != had->ctime_ns);
}

/* Where the ways of local and remote files part. */
#include "libiol/cache/miss.h"
#include "libiol/cache/remote.h"
#include "protocol/filesystem.h"

enum iol_counter iol_resolve(struct iol_request *request)
{
    struct iol_source *source = request->source;
    if (!IOL_LOAD(source->filesystem))
        IOL_STORE(source->filesystem, iol_filesystem_on(request->fd, source->device));
    return iol_filesystem_is_remote(IOL_LOAD(source->filesystem)) ? iol_remote_resolve(request)
                                                                  : iol_local_resolve(request);
}

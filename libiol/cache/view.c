/* Views: pinned blocks, for readers that do not copy. */
#include <errno.h>

#include "libiol/cache/hit.h"
#include "libiol/cache/miss.h"
#include "protocol/sys.h"

/* The daemon clears a pinned buffer's generation for a moment while it looks for pins. */
#define ADOPT_TRIES 200

/* 0, -ENOBUFS, or -ESTALE if the buffer went before the pin took hold. */
static int pin_buffer(struct iol_session *session, uint32_t buffer, uint64_t generation, struct iol_view *view)
{
    if (!iol_buffer_ref_take(session, buffer, &view->pin)) {
        iol_session_count(session, IOL_FALLBACK_PINS, 1);
        return -ENOBUFS;
    }
    /* Read before the check, since another thread may detach the tables at any moment. */
    const char *data = iol_buffer_bytes(&session->tables, buffer);
    uint32_t length = IOL_LOAD(session->tables.buffers[buffer].length);
    if (!iol_pinned_in_time(&session->tables, buffer, generation)) {
        iol_buffer_ref_drop(&view->pin);
        return -ESTALE;
    }
    view->data = data;
    view->length = length;
    view->buffer = buffer;
    view->generation = generation;
    view->instance = session->tables.header->instance;
    return 0;
}

enum iol_counter iol_source_view(struct iol_source *source, int fd, uint64_t offset, size_t wanted,
                                 struct iol_view *view)
{
    if (iol_source_in_tree(source))
        iol_source_tend(source);
    for (int tries = 0; tries < 3; tries++) {
        struct iol_request request = {.source = source, .fd = fd, .offset = offset, .length = wanted ? wanted : 1};
        enum iol_counter reason = iol_resolve(&request);
        *view = (struct iol_view){
            .offset = offset, .file_size = request.version.size, .seq = request.version.seq, .missed = request.waited};
        if (reason != IOL_SERVED)
            return reason;
        view->instance = request.session->tables.header->instance;
        if (offset >= request.version.size)
            return IOL_SERVED;

        uint64_t generation;
        uint32_t block = offset >> IOL_BLOCK_SHIFT;
        uint32_t buffer = iol_find_block(&request.session->tables, request.version.data_version, block, &generation);
        int error = buffer ? pin_buffer(request.session, buffer, generation, view) : -ESTALE;
        if (error == -ENOBUFS)
            return IOL_FALLBACK_PINS;
        if (!error) {
            view->offset = (uint64_t)block << IOL_BLOCK_SHIFT;
            iol_refer_to_hit(request.session, source, &request.version, block);
            return IOL_SERVED;
        }
    }
    return IOL_FALLBACK_FULL;
}

bool iol_view_current(const struct iol_view *view)
{
    const struct iol_session *session = view->pin.session;
    struct iol_version version;
    return session && !IOL_LOAD(iol_process_watches) && iol_doorbell_quiet(&session->tables) &&
           iol_version_at(&session->tables, view->seq, &version) && version.trust == IOL_TRUST_WATCHED;
}

int iol_view_adopt(uint64_t instance, uint32_t buffer, uint64_t generation, struct iol_view *view)
{
    struct iol_session *session = iol_session();
    *view = (struct iol_view){0};
    if (!session || session->tables.header->instance != instance || !generation ||
        buffer >= session->tables.header->buffer_capacity)
        return -ESTALE;
    for (int tries = 0;; tries++) {
        int error = pin_buffer(session, buffer, generation, view);
        uint64_t now = IOL_LOAD(session->tables.buffers[buffer].generation);
        if (error != -ESTALE || tries == ADOPT_TRIES || (now && now != generation))
            return error;
        IOL_SYS(nanosleep, &(struct timespec){.tv_nsec = 100000});
    }
}

void iol_view_release(struct iol_view *view)
{
    view->data = NULL;
    view->length = 0;
    iol_buffer_ref_drop(&view->pin);
}

void iol_view_share(const struct iol_view *view, int fd, uint64_t offset)
{
    struct iol_session *session = iol_session();
    if (!session || !view->data || view->instance != session->tables.header->instance || offset % IOL_BLOCK)
        return;
    struct iol_message datagram = {.op = IOL_OP_SHARE,
                                   .share = {view->generation, view->buffer, offset >> IOL_BLOCK_SHIFT}};
    iol_session_send(session, datagram, fd, false);
}

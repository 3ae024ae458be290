#include "libiol/session/buffer_ref.h"

#include "libiol/session/session.h"

static void raise_to(_Atomic uint32_t *mark, uint32_t value)
{
    uint32_t seen = *mark;
    while (seen < value && !atomic_compare_exchange_weak(mark, &seen, value))
        continue;
}

/* The exchange and the load in iol_pinned_in_time are sequentially consistent; see revoke_batch in the daemon. */
static bool claim_slot(struct iol_session *session, uint32_t buffer, uint32_t *slot)
{
    struct iol_client_shm *page = session->page;
    uint32_t start = IOL_LOAD(session->pin_hint), limit = session->pin_limit;
    for (uint32_t tried = 0; tried < limit; tried++) {
        uint32_t empty = 0;
        *slot = start + tried < limit ? start + tried : start + tried - limit;
        if (IOL_LOAD(page->pins[*slot]))
            continue;
        raise_to(&page->pins_high, *slot + 1);
        if (atomic_compare_exchange_strong(&page->pins[*slot], &empty, buffer)) {
            IOL_STORE(session->pin_hint, *slot);
            return true;
        }
    }
    return false;
}

bool iol_buffer_ref_take(struct iol_session *session, uint32_t buffer, struct iol_buffer_ref *pin)
{
    /* The hold comes first: a fork that begins later then sees it, and freezes the page. */
    if (!iol_session_hold(session))
        return false;
    if (iol_session_forking() || session->frozen || IOL_LOAD(session->tables.header->pins_scarce) ||
        session->holds > session->pin_limit + 1 || !claim_slot(session, buffer, &pin->slot)) {
        iol_session_release(session);
        return false;
    }
    pin->session = session;
    return true;
}

void iol_buffer_ref_drop(struct iol_buffer_ref *pin)
{
    struct iol_session *session = pin->session;
    if (!session)
        return;
    pin->session = NULL;
    if (!session->frozen) {
        IOL_RELEASE(session->page->pins[pin->slot], 0);
        if (pin->slot < IOL_LOAD(session->pin_hint))
            IOL_STORE(session->pin_hint, pin->slot);
    }
    iol_session_release(session);
}

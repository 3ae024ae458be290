#include "libiol/session/session.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "libiol/session/detach.h"
#include "libiol/session/hello.h"
#include "libiol/session/lookup.h"
#include "protocol/runtime_dir.h"
#include "protocol/stable.h"
#include "protocol/sys.h"

#define MAX_MAPPINGS 256
#define MAX_SESSIONS 1024
#define RETRY_MS 100

/* One daemon's memory. A forked child goes on using its parent's. */
struct iol_mapping {
    char *base;
    size_t bytes;
    uint64_t instance;
    _Atomic uint32_t holds; /* one for each session, and one while it is the current mapping */
    atomic_bool detached;
};

struct iol_session *_Atomic iol_current_session;

static struct iol_mapping *_Atomic current_mapping;
static _Atomic uint32_t next_attempt_ms, forks_under_way, detaches;
static atomic_bool attaching, ended_for_good;
static _Atomic enum {
    UNREAD,
    USABLE,
    UNUSABLE
} environment;
static const char *_Atomic settled_directory;

/* Guarded by `attaching`. */
static unsigned mappings_used;
static bool fork_handlers_set;
static char directory[IOL_MAX_DIRECTORY];
static struct iol_job_claim job;
static struct iol_session sessions[MAX_SESSIONS];
static struct iol_mapping mappings[MAX_MAPPINGS];

static void read_job(void)
{
    const char *terms = secure_getenv("IOL_JOB");
    if (terms && strlen(terms) < sizeof job.terms)
        stpcpy(job.terms, terms);
    if (secure_getenv(IOL_STABLE_VARIABLE)) {
        job.id = iol_job_id_in(secure_getenv(IOL_STABLE_JOB_VARIABLE));
        job.began_ns = iol_process_began_ns();
    }
}

void iol_session_read_environment(void)
{
    if (environment != UNREAD)
        return;
    char name[IOL_MAX_DIRECTORY];
    bool is_of_login, fits = iol_runtime_dir_read(name, &is_of_login);
    read_job();
    if (fits)
        stpcpy(directory, name);
    if (fits && !is_of_login)
        settled_directory = directory;
    environment = fits ? USABLE : UNUSABLE;
}

const char *iol_session_runtime_dir(void)
{
    static char fallback[IOL_FALLBACK_DIRECTORY];
    iol_session_read_environment();
    if (!settled_directory && environment == USABLE)
        settled_directory = iol_runtime_dir_settle(directory, fallback);
    return settled_directory;
}

static void release_mapping(struct iol_mapping *mapping)
{
    if (mapping && --mapping->holds == 0 && !mapping->detached)
        iol_overlay_with_zeros(mapping->base, mapping->bytes, PROT_READ);
}

bool iol_session_hold(struct iol_session *session)
{
    return iol_hold(&session->holds);
}

void iol_session_release(struct iol_session *session)
{
    if (!session || --session->holds)
        return;
    if (!session->mapping->detached)
        iol_overlay_with_zeros(session->page, sizeof *session->page, PROT_READ | PROT_WRITE);
    release_mapping(session->mapping);
    session->in_use = false;
}

/* Returns it with a hold for the caller. */
static struct iol_mapping *mapping_for(const struct iol_greeting *greeting)
{
    struct iol_mapping *mapping = current_mapping;
    if (mapping && mapping->instance == greeting->reply.welcome.instance && iol_hold(&mapping->holds))
        return mapping;
    release_mapping(atomic_exchange(&current_mapping, NULL));

    size_t bytes = greeting->reply.welcome.map_bytes;
    char *base = mappings_used < MAX_MAPPINGS ? iol_map_tables(greeting->memory_fd, bytes) : NULL;
    if (!base)
        return NULL;
    mapping = &mappings[mappings_used++];
    *mapping = (struct iol_mapping){base, bytes, greeting->reply.welcome.instance, 2, false};
    current_mapping = mapping;
    return mapping;
}

/* A slot is reused only with the same mapping, so that a late reader of its tables never sees them change. */
static struct iol_session *free_slot(const struct iol_mapping *mapping)
{
    for (struct iol_session *session = sessions; session < sessions + MAX_SESSIONS; session++)
        if (!session->mapping || (session->mapping == mapping && !session->in_use))
            return session;
    return NULL;
}

static struct iol_session *begin(const struct iol_greeting *greeting)
{
    struct iol_mapping *mapping = mapping_for(greeting);
    struct iol_session *session = mapping ? free_slot(mapping) : NULL;
    long page = !session ? -1
                         : IOL_SYS(mmap, session->page, sizeof *session->page, PROT_READ | PROT_WRITE,
                                   MAP_SHARED | (session->page ? MAP_FIXED : 0), greeting->page_fd);
    if (!session || iol_sys_failed(page)) {
        release_mapping(mapping);
        return NULL;
    }
    if (!session->mapping) {
        session->tables = iol_tables_at(mapping->base);
        session->mapping = mapping;
        session->page = (struct iol_client_shm *)page;
    }
    session->client = greeting->reply.welcome.client;
    session->pin_limit = greeting->reply.welcome.pin_limit;
    session->job_began_ns = greeting->reply.welcome.job_began_ns;
    session->traced = greeting->reply.welcome.traced;
    session->daemon_pid = greeting->daemon_pid;
    session->pin_hint = 0;
    session->frozen = false;
    session->in_use = true;
    session->holds = 1;
    return session;
}

static void after_fork_in_parent(void)
{
    iol_session_after_fork(false);
}

static void after_fork_in_child(void)
{
    iol_session_after_fork(true);
}

/* Not at the first attach, which may happen in a signal handler or inside malloc. */
__attribute__((constructor(101))) static void set_fork_handlers(void)
{
    fork_handlers_set = pthread_atfork(iol_session_before_fork, after_fork_in_parent, after_fork_in_child) == 0;
}

static struct iol_session *attach(void)
{
    struct iol_greeting greeting;
    if (!fork_handlers_set || !iol_session_runtime_dir() || !iol_say_hello(settled_directory, &job, &greeting))
        return NULL;
    struct iol_session *session = begin(&greeting);
    iol_close(greeting.memory_fd);
    iol_close(greeting.page_fd);
    return session;
}

struct iol_session *iol_session(void)
{
    struct iol_session *session = IOL_ACQUIRE(iol_current_session);
    if (session && iol_daemon_alive(&session->tables))
        return session;
    if (ended_for_good || forks_under_way || !iol_time_reached(iol_now_ms(), next_attempt_ms) ||
        atomic_exchange(&attaching, true))
        return NULL;

    if (iol_current_session == session) {
        if (session)
            iol_session_end(false);
        uint32_t detaches_before = detaches;
        iol_current_session = attach();
        /* Another thread may have changed the user since the daemon was asked. */
        if (detaches != detaches_before)
            iol_session_end(false);
    }
    session = iol_current_session;
    next_attempt_ms = session ? 0 : iol_now_ms() + RETRY_MS;
    attaching = false;
    return session;
}

void iol_session_end(bool for_good)
{
    if (for_good)
        ended_for_good = true;
    iol_session_release(atomic_exchange(&iol_current_session, NULL));
    release_mapping(atomic_exchange(&current_mapping, NULL));
}

static void detach_mapping(struct iol_mapping *mapping, bool unmap)
{
    struct iol_session *held = NULL;
    for (struct iol_session *session = sessions; session < sessions + MAX_SESSIONS && session->mapping; session++) {
        if (session->mapping == mapping && iol_session_hold(session)) {
            session->next_detached = held;
            held = session;
        }
    }
    iol_detach(mapping->base, mapping->bytes, held, unmap);
    for (struct iol_session *next; held; held = next) {
        next = held->next_detached;
        iol_session_release(held);
    }
}

void iol_session_detach(bool for_good, bool unmap)
{
    detaches++;
    iol_bulletin_forget();
    iol_session_end(for_good);
    unmap = unmap && iol_single_threaded();
    for (struct iol_mapping *mapping = mappings; mapping < mappings + mappings_used; mapping++) {
        bool due = mapping->holds ? !atomic_exchange(&mapping->detached, true) : unmap;
        if (!due || !mapping->bytes)
            continue;
        detach_mapping(mapping, unmap);
        if (unmap)
            mapping->bytes = 0;
    }
}

bool iol_session_forking(void)
{
    return forks_under_way;
}

/*
 * A child inherits its parent's pinned bytes, and either may let go first. So a page with pins is frozen: both keep
 * it mapped until their own pins in it are gone, neither clears an entry, and each takes a new page for what follows.
 */
void iol_session_before_fork(void)
{
    forks_under_way++;
    for (struct iol_session *session = sessions; session < sessions + MAX_SESSIONS && session->mapping; session++) {
        bool current = session == iol_current_session;
        if (session->holds <= current)
            continue;
        session->frozen = true;
        struct iol_session *expected = session;
        if (atomic_compare_exchange_strong(&iol_current_session, &expected, NULL))
            iol_session_release(session);
    }
}

void iol_session_after_fork(bool in_child)
{
    if (!in_child) {
        forks_under_way--;
        return;
    }
    iol_session_release(atomic_exchange(&iol_current_session, NULL));
    attaching = false;
    forks_under_way = 0;
}

#include "daemon/managers/programs.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "cache/grow.h"
#include "daemon/arena/memory.h"
#include "daemon/base/container_of.h"
#include "daemon/base/counts.h"
#include "daemon/base/loop.h"
#include "daemon/coherence/coherence.h"
#include "daemon/eviction/replace.h"
#include "daemon/ipc/control.h"
#include "daemon/managers/file_policy.h"
#include "daemon/managers/references.h"

#define MOST_PROGRAMS 64
#define ANSWER_WITHIN_MS 1000
#define MESSAGES_AT_ONCE 4
#define MESSAGES_IN_A_LINE 1024

struct program {
    struct reaction reaction;
    struct job *job; /* NULL in an unused entry */
    int line;
    bool takes_upcalls, asked;
    uint64_t asked_ms;
    struct iol_wire_file *files; /* by number; zero for one that was released */
    uint32_t file_count, file_capacity;
};

static struct program programs[MOST_PROGRAMS];
static uint32_t running;

static void ask_all(void);
static void find_late(void);
static struct timer asking = {.fire = ask_all}, deadline = {.fire = find_late};

static void end(struct program *program)
{
    struct manager *manager = program->job->manager;
    file_policy_release_all(manager);
    jobs_release(program->job);
    registry_remove(manager);
    loop_unwatch(program->line);
    close(program->line);
    free(program->files);
    *program = (struct program){.reaction = program->reaction};
    running--;
}

static void dismiss(struct program *program, int error)
{
    COUNT(MANAGERS_DISMISSED)++;
    iol_send(program->line, (struct iol_message){.op = IOL_OP_UPCALL, .error = error}, NULL);
    end(program);
}

/* The list should outlast a window of read-ahead, for which room is made all at once. */
static void ask(struct program *program)
{
    struct cache_manager *core = program->job->manager->core;
    uint32_t low = 2 * IOL_LOAD(tables.header->window_blocks), offered = cache_manager_stats(core)->offered;
    uint32_t candidate = cache_oldest(core);
    if (offered >= low || candidate == CACHE_NO_SLOT)
        return;
    struct cache_key key = cache_key_of(policies, candidate);
    const struct file_policy *file_policy = file_policy_of(files_at(key.file));
    struct iol_message upcall = {.op = IOL_OP_UPCALL, .words = {file_policy->number, key.block, 2 * low - offered}};
    iol_send(program->line, upcall, NULL);
    COUNT(UPCALLS)++;
    program->asked = true;
    program->asked_ms = loop_now_ms();
    loop_after(&deadline, ANSWER_WITHIN_MS);
}

static void ask_all(void)
{
    for (struct program *program = programs; program < programs + MOST_PROGRAMS; program++)
        if (program->takes_upcalls && !program->asked)
            ask(program);
}

void programs_prompt(void)
{
    if (running)
        loop_after(&asking, 0);
}

static void find_late(void)
{
    for (struct program *program = programs; program < programs + MOST_PROGRAMS; program++) {
        if (!program->asked || program->job->manager->suspended)
            continue;
        uint64_t waited = loop_now_ms() - program->asked_ms;
        if (waited < ANSWER_WITHIN_MS) {
            loop_after(&deadline, ANSWER_WITHIN_MS - waited);
            continue;
        }
        COUNT(UPCALLS_LATE)++;
        cache_withdraw_offers(program->job->manager->core);
        file_policy_suspend(program->job->manager, true);
    }
}

static bool holds(const struct program *program, const struct file *file, uint32_t number)
{
    if (!file_policy_claim(file, program->job))
        return false;
    file_policy_of(file)->number = number;
    return true;
}

/* False for a file that is not the program's. A block that has left meanwhile is no fault of the program. */
static bool take_victim(struct program *program, struct iol_wire_victim victim)
{
    if (victim.file >= program->file_count || !program->files[victim.file].inode)
        return false;
    struct file *file = files_find(program->files[victim.file].device, program->files[victim.file].inode);
    const struct slot *slot = file && holds(program, file, victim.file) ? buffers_find(file, victim.block) : NULL;
    if (slot && slot->managed && !program->job->manager->suspended)
        cache_offer(policies, buffers_index(slot));
    return true;
}

static void take_victims(struct program *program, const struct iol_packet *packet)
{
    /* A reference that came before the offer must not take it back. */
    references_drain();
    for (size_t at = 0; at < packet->text_length; at += sizeof(struct iol_wire_victim)) {
        struct iol_wire_victim victim;
        memcpy(&victim, packet->text + at, sizeof victim);
        if (!take_victim(program, victim)) {
            dismiss(program, EACCES);
            return;
        }
    }
    if (!packet->message.words[0])
        return;
    program->asked = false;
    if (program->job->manager->suspended)
        file_policy_suspend(program->job->manager, false);
}

static void listen_to(struct program *program, int most)
{
    static struct iol_packet packet;
    while (program->job && most--) {
        int error = iol_receive(program->line, &packet);
        iol_packet_close(&packet);
        if (error == -EAGAIN)
            return;
        if (error == -EPIPE || error == -ECONNRESET)
            end(program);
        else if (error || packet.message.op != IOL_OP_VICTIMS || packet.text_length % sizeof(struct iol_wire_victim))
            dismiss(program, EBADMSG);
        else
            take_victims(program, &packet);
    }
}

static void line_stirred(struct reaction *self)
{
    listen_to(container_of(self, struct program, reaction), MESSAGES_AT_ONCE);
}

static void reply(const struct call *call, int error, uint64_t word)
{
    control_reply(call->connection,
                  (struct iol_message){.op = call->packet->message.op, .error = error, .words = {word}}, NULL);
}

static int enrol(struct program *program, const struct iol_packet *packet)
{
    struct manager *manager = registry_numbered(packet->text);
    struct job *job = manager ? jobs_add(manager, &(struct job_terms){.policy = &policy_lru}) : NULL;
    if (!job) {
        if (manager)
            registry_remove(manager);
        return EUSERS;
    }
    const struct client *client = clients_find(packet->message.client);
    job->parent = client && jobs_of(client) ? jobs_of(client)->id : 0;
    manager->is_program = true;
    *program = (struct program){
        .reaction = {line_stirred}, .job = job, .line = packet->fds[0], .takes_upcalls = packet->message.words[0]};
    running++;
    return 0;
}

void programs_serve_begin(const struct call *call)
{
    struct program *program = programs;
    while (program < programs + MOST_PROGRAMS && program->job)
        program++;
    int type = 0;
    getsockopt(call->packet->fds[0], SOL_SOCKET, SO_TYPE, &type, &(socklen_t){sizeof type});
    int error = type != SOCK_SEQPACKET ? EINVAL : running == MOST_PROGRAMS ? EUSERS : enrol(program, call->packet);
    if (!error) {
        call->packet->fds[0] = -1;
        if (!loop_watch(program->line, &program->reaction)) {
            end(program);
            error = ENOMEM;
        }
    }
    reply(call, error, error ? 0 : program->job->id ^ tables.header->instance);
}

/* What the program sent before the request is dealt with first. */
static struct program *caller(const struct call *call)
{
    for (struct program *program = programs; program < programs + MOST_PROGRAMS; program++) {
        if (program->job && (program->job->id ^ tables.header->instance) == call->packet->message.words[0]) {
            listen_to(program, MESSAGES_IN_A_LINE);
            return program->job ? program : NULL;
        }
    }
    return NULL;
}

static int claim_file(struct program *program, const struct file *file, uint32_t *number)
{
    const struct file_policy *file_policy = file ? file_policy_of(file) : NULL;
    if (!file_policy)
        return ENOSPC;
    if (file_policy->manager == program->job->manager) {
        *number = file_policy->number;
        return 0;
    }
    *number = program->file_count;
    if (*number == IOL_MAX_FILES || !GROW(program->files, program->file_capacity, *number))
        return ENOSPC;
    jobs_sweep();
    program->files[program->file_count++] = (struct iol_wire_file){file->device, file->inode};
    holds(program, file, *number);
    return 0;
}

void programs_serve_claim(const struct call *call)
{
    uint32_t number = 0;
    struct program *program = caller(call);
    int error = program ? claim_file(program, coherence_offer(call->packet->fds[0], true), &number) : EPIPE;
    reply(call, error, number);
}

void programs_serve_release(const struct call *call)
{
    struct program *program = caller(call);
    uint64_t number = call->packet->message.words[1];
    if (!program || number >= program->file_count || !program->files[number].inode) {
        reply(call, program ? ENOENT : EPIPE, 0);
        return;
    }
    const struct file *file = files_find(program->files[number].device, program->files[number].inode);
    const struct file_policy *file_policy = file ? file_policy_of(file) : NULL;
    if (file_policy && (file_policy->job == program->job->id || file_policy->rival == program->job->id))
        file_policy_release(file);
    program->files[number] = (struct iol_wire_file){0};
    reply(call, 0, 0);
}

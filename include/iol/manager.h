/* A program's own replacement policy: iol_manager(3). Part of <iol.h>, whose conventions it follows. */
#ifndef IOL_MANAGER_H
#define IOL_MANAGER_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

#define IOL_BLOCK_BYTES 65536U

struct iol_manager;

struct iol_victim {
    uint32_t file;  /* from iol_manager_claim */
    uint32_t block; /* the offset divided by IOL_BLOCK_BYTES */
};

/* The upcall: `candidate` will leave next unless others are named. Stores at most `wanted`, and returns how many. */
typedef size_t iol_choose(void *context, struct iol_victim candidate, struct iol_victim *victims, size_t wanted);

/* `choose` may be NULL, for a manager that only makes offers. -ENOTCONN if no daemon answers. */
int iol_manager_new(const char *name, iol_choose *choose, void *context, struct iol_manager **manager);

/* Takes charge of the file behind `fd`, which may be closed afterwards. Returns the file's number. */
int iol_manager_claim(struct iol_manager *manager, int fd);
int iol_manager_abdicate(struct iol_manager *manager, uint32_t file);

/* Names victims ahead, to leave in this order. Never waits; returns how many were passed on, or -EAGAIN. */
int iol_manager_offer(struct iol_manager *manager, const struct iol_victim *victims, size_t count);

/* Answers the upcall that is waiting, if one is, and returns 1 or 0. The descriptor is readable while one is. */
int iol_manager_serve(struct iol_manager *manager);
int iol_manager_fd(const struct iol_manager *manager);

void iol_manager_free(struct iol_manager *manager);

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif

#endif

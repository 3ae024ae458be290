/*
 * Usage: hazards CASE
 * Small programs that each do one thing which has broken other interposers. A case works on the file "f" and prints
 * what it sees, so that a run with IO-Lite can be compared with one without.
 */
#ifndef T_HAZARDS_H
#define T_HAZARDS_H

#include <fcntl.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

void add_case(const char *name, void (*run)(void));

#define CASE(name)                                                                                                     \
    static void case_##name(void);                                                                                     \
    __attribute__((constructor)) static void add_##name(void)                                                          \
    {                                                                                                                  \
        add_case(#name, case_##name);                                                                                  \
    }                                                                                                                  \
    static void case_##name(void)

/* Ends the program with status 99 if the case could not do what it meant to. */
#define MUST(condition) ((condition) ? (void)0 : give_up(#condition))
__attribute__((noreturn)) void give_up(const char *condition);

/* Opens "f" and reads from it, so that the cache is serving it and the kernel's offset lags. */
int open_and_read(int flags);

/* Each reads 16 bytes and prints them, or the error. */
void show_next(int fd);
void show_at(int fd, off_t offset);

/* Waits for a child, and prints its status. */
void show_end(pid_t child);

#endif

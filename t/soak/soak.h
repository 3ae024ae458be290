/*
 * The soak. A conductor starts workers, and stops and kills them and the daemon at random.
 *
 * A file is a row of cells, each of whose bytes follow from its place and its version. The board, which all the
 * processes share, says which versions a cell may hold: none below one whose write has returned, and none above one
 * whose write has begun.
 */
#ifndef T_SOAK_SOAK_H
#define T_SOAK_SOAK_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define CELL 1000 /* so that cells straddle pages and blocks */
#define MOST_CELLS 2048
#define FILES 24
#define BOARD_FD 9

/* Each writer has the files whose numbers leave its own as a remainder; the other files never change. */
#define FILE_STRIDE 8

enum role {
    OUTSIDE_WRITER,
    SHIMMED_WRITER,
    BEHIND_WRITER,
    PREAD_READER,
    THREADED_READER,
    STDIO_READER,
    API_READER,
    ROLES
};

struct cell {
    _Atomic uint32_t begun, returned;
    _Atomic uint32_t visible; /* lags `returned` for write-behind, which promises less while the writer lives */
};

struct board {
    _Atomic uint64_t rounds[ROLES];
    _Atomic uint64_t bytes_checked, writes;
    struct cell cells[FILES][MOST_CELLS];
};

extern struct board *board;

__attribute__((format(printf, 1, 2), noreturn)) void die(const char *format, ...);
void board_map(void);

uint32_t cells_in(int file);
const char *file_name(int file);
void cell_fill(char bytes[CELL], int file, uint32_t cell, uint32_t version);

/* Some cells of a file, and the least version that a read of them may give if it begins now. */
struct span {
    int file;
    uint32_t first, count;
    uint32_t least[MOST_CELLS];
};

void span_begin(struct span *span, int file, uint32_t first, uint32_t count);

/* The first cell that holds a byte of no permitted version, or -1. */
long span_first_wrong(const struct span *span, const char *bytes);

/* Removes some of its files, or with no daemon to notice, spoils them. Does nothing without IOL_STABLE. */
void vandalise_store(uint64_t *seed, bool daemon_lives);

__attribute__((noreturn)) void work(enum role role, uint64_t seed);

#endif

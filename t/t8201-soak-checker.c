/* The soak proves nothing unless its checker refuses wrong cells, however many versions it permits. */
#include "t/soak/cells.c" /* NOLINT(bugprone-suspicious-include): unit tests are linked alone */
#include "t/tap.h"

#define LEAST 100
#define MOST 10000

/* A cell of the file that holds one version up to `tear`, and another from there. */
static bool accepts(int file, uint32_t before, size_t tear, uint32_t after)
{
    static struct span span;
    char bytes[CELL], head[CELL];
    cell_fill(bytes, file, 0, after);
    cell_fill(head, file, 0, before);
    memcpy(bytes, head, tear);
    span_begin(&span, 0, 0, 1);
    return span_first_wrong(&span, bytes) < 0;
}

int main(void)
{
    static struct board private_board = {.cells[0][0] = {.visible = LEAST, .begun = MOST}};
    board = &private_board;
    ok(accepts(0, LEAST, CELL, LEAST) && accepts(0, MOST, CELL, MOST), "the oldest and newest versions pass");
    ok(accepts(0, LEAST, 501, MOST) && accepts(0, MOST, 3, LEAST + 1), "so does a cell torn inside a word");
    ok(!accepts(0, LEAST - 1, CELL, LEAST - 1), "a stale version is refused");
    ok(!accepts(0, MOST + 1, CELL, MOST + 1), "so is one not yet written");
    ok(!accepts(1, LEAST, CELL, LEAST), "and another file's cell");
    return done_testing();
}

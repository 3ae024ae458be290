#include <curses.h>
#include <locale.h>
#include <poll.h>
#include <stdlib.h>
#include <unistd.h>

#include "cli/host/machine.h"
#include "cli/top/top.h"
#include "cli/top/usage.h"
#include "common/fail.h"
#include "common/options.h"

#define LEAST_INTERVAL 0.1
#define MOST_INTERVAL 3600

static double read_interval(int argc, char **argv)
{
    static const struct option options[] = {{"interval", required_argument, NULL, 'i'}, {0}};
    double interval = 1;
    while (option_next(argc, argv, options, TOP_USAGE, false) != -1) {
        char *end;
        interval = strtod(optarg, &end);
        if (*end || !(interval >= LEAST_INTERVAL && interval <= MOST_INTERVAL))
            fail_usage("--interval takes seconds from %g to %d, not '%s'", LEAST_INTERVAL, MOST_INTERVAL, optarg);
    }
    if (optind < argc)
        fail_usage("unexpected '%s'; see --help", argv[optind]);
    return interval;
}

static void close_screen(void)
{
    endwin();
}

static void open_screen(void)
{
    setlocale(LC_CTYPE, "");
    /* The archive's copy of ncurses would look only where it was built. */
    setenv("TERMINFO_DIRS", "/etc/terminfo:/lib/terminfo:/usr/share/terminfo", false);
    if (!newterm(NULL, stdout, stdin))
        fail("the terminal type '%s' is unknown; set TERM", getenv("TERM") ?: "");
    atexit(close_screen);
    cbreak();
    noecho();
    keypad(stdscr, TRUE);
    curs_set(0);
}

static void obey(int key, struct view *view)
{
    if (key == 'c')
        *view = (struct view){.counters = !view->counters};
    else if (key == KEY_HOME)
        view->first_row = 0;
    else if (key == KEY_DOWN || key == KEY_UP)
        view->first_row += key == KEY_DOWN ? 1 : -1;
    else if (key == KEY_NPAGE || key == KEY_PPAGE)
        view->first_row += (key == KEY_NPAGE ? LINES : -LINES) / 3;
}

/* Under nohup no signal says so, and getch would then return at once for ever. */
static bool terminal_gone(void)
{
    return poll(&(struct pollfd){.fd = STDIN_FILENO}, 1, 0) > 0;
}

int main(int argc, char **argv)
{
    double interval = read_interval(argc, argv);
    if (!isatty(STDIN_FILENO) || !isatty(STDOUT_FILENO))
        fail("top needs a terminal; in a script, use 'iol stat' and 'iol ls'");
    struct sample sample = {0};
    struct view view = {0};
    /* Before the screen is taken over, so that a complaint about IOL_DIR can be read. */
    sample_take(&sample);
    open_screen();
    for (int key = ERR; key != 'q' && key != 'Q' && !terminal_gone(); key = getch()) {
        obey(key, &view);
        if (machine_seconds() >= sample.taken + interval)
            sample_take(&sample);
        screen_draw(&sample, &view);
        double wait = sample.taken + interval - machine_seconds();
        timeout(wait > 0 ? (int)(wait * 1000) + 1 : 0);
    }
    sample_clear(&sample);
    return EXIT_SUCCESS;
}

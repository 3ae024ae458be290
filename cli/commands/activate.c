/* `iol activate` and `iol deactivate`. Whatever goes wrong, they print nothing that a shell would evaluate. */
#include <stdlib.h>
#include <unistd.h>

#include "cli/activate/changes.h"
#include "cli/client/control.h"
#include "cli/command.h"
#include "cli/run/options.h"
#include "cli/run/preload.h"
#include "cli/run/stable.h"
#include "common/fail.h"
#include "protocol/activation.h"

#define SHELL_HELP "  --shell NAME     " SHELL_NAMES "; by default, the shell that runs this\n"

static const char activate_usage[] =
    "usage: iol activate [OPTION]...\n\n"
    "Turns IO-Lite on in this shell, as if each command had 'iol run --auto' before it. It is quick and silent, may\n"
    "be repeated, and suits .bashrc or a batch script. 'iol status' says what is served.\n\n"
    "  sh:      eval \"$(iol activate)\"\n"
    "  fish:    iol activate | source\n"
    "  csh:     eval \"`iol activate`\"\n"
    "  module:  iol activate --shell modulefile >DIRECTORY/iol\n\n"
    "  --exclude DIR    leave this directory to the mount\n"
    "  --stable DIR     a tree that is stable although it lies in an excluded directory\n"
    "  --max-age TIME   trust checks that are no older than this, such as 30s, 1h30m or 01:30:00\n" SHELL_HELP;

static const char deactivate_usage[] =
    "usage: iol deactivate [--shell NAME]\n\n"
    "eval \"$(iol deactivate)\" puts this shell's environment back as it was before 'iol activate'. Commands that\n"
    "are running go on as they are.\n\n"
    "  --shell NAME     bash, zsh, sh, fish or csh; by default, the shell that runs this\n";

static int activate(int argc, char **argv)
{
    static const struct option options[] = {STABLE_OPTIONS, {"shell", required_argument, NULL, 'S'}, {0}};
    struct stable_options stable = {.is_auto = true, .is_quiet = true};
    struct run_words words = {0};
    const char *shell_name = NULL;
    for (int option; (option = command_option(argc, argv, options)) != -1;) {
        run_words_add_option(&words, option, optarg);
        if (!stable_take_option(&stable, option, optarg))
            shell_name = optarg;
    }
    command_no_operands(argc, argv);
    enum shell shell = shell_name ? shell_named(shell_name) : shell_of_parent();

    changes_undo();
    changes_begin();
    struct iol_stable_job job;
    struct rules rules = stable_read_rules();
    stable_arrange(&stable, &rules, &job);
    rules_free(&rules);
    if (shell == SHELL_MODULEFILE) {
        char *program = command_sibling("bin/iol");
        changes_print_modulefile(program, words.at);
        free(program);
        return EXIT_SUCCESS;
    }
    /* A shim that does not load would take every command of the shell with it. */
    char *trouble = preload_arrange() ?: preload_try();
    if (trouble)
        fail("not activated: %s", trouble);
    bool is_starting;
    control_start_in_haste(&is_starting);
    iol_job_leave_to_children(environ);
    changes_print(shell);
    return EXIT_SUCCESS;
}

static int deactivate(int argc, char **argv)
{
    static const struct option options[] = {{"shell", required_argument, NULL, 'S'}, {0}};
    enum shell shell = shell_of_parent();
    while (command_option(argc, argv, options) != -1)
        shell = shell_named(optarg);
    command_no_operands(argc, argv);
    if (shell == SHELL_TCL || shell == SHELL_MODULEFILE)
        fail_usage("--shell: a module is turned off by 'module unload'");
    if (getenv(IOL_ACTIVE_VARIABLE)) {
        changes_undo();
        changes_print(shell);
    }
    return EXIT_SUCCESS;
}

COMMAND("activate", "turn IO-Lite on for every command of this shell", activate_usage, activate)
COMMAND("deactivate", "turn it off again", deactivate_usage, deactivate)

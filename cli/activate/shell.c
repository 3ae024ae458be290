#include "cli/activate/shell.h"

#include <ctype.h>
#include <limits.h>
#include <stdbool.h>
#include <string.h>
#include <unistd.h>

#include "common/fail.h"

static const struct {
    const char *name;
    enum shell shell;
} shells[] = {{"sh", SHELL_SH},    {"bash", SHELL_SH},     {"zsh", SHELL_SH},    {"dash", SHELL_SH},
              {"ksh", SHELL_SH},   {"ash", SHELL_SH},      {"fish", SHELL_FISH}, {"csh", SHELL_CSH},
              {"tcsh", SHELL_CSH}, {"bsd-csh", SHELL_CSH}, {"tcl", SHELL_TCL},   {"modulefile", SHELL_MODULEFILE}};

static bool find(const char *path, enum shell *shell)
{
    const char *slash = strrchr(path, '/'), *name = slash ? slash + 1 : path + (*path == '-');
    for (size_t i = 0; i < sizeof shells / sizeof *shells; i++)
        if (!strcasecmp(name, shells[i].name)) {
            *shell = shells[i].shell;
            return true;
        }
    return false;
}

enum shell shell_named(const char *name)
{
    enum shell shell;
    if (!find(name, &shell))
        fail_usage("--shell: '%s' is not " SHELL_NAMES, name);
    return shell;
}

enum shell shell_of_parent(void)
{
    char link[32], program[PATH_MAX] = "";
    snprintf(link, sizeof link, "/proc/%d/exe", getppid());
    if (readlink(link, program, sizeof program - 1) <= 0)
        return SHELL_SH;
    /* It may have been upgraded while it ran. */
    char *note = strstr(program, " (deleted)");
    if (note)
        *note = '\0';
    enum shell shell;
    return find(program, &shell) ? shell : SHELL_SH;
}

/* Every character that could mean something gets a backslash, which is how Tcl's own lists do it. */
static void print_tcl_word(FILE *out, const char *word)
{
    fputs(*word ? "" : "{}", out);
    for (; *word; word++) {
        if (iscntrl((unsigned char)*word))
            fprintf(out, "\\%03o", *word);
        else
            fprintf(out, "%s%c", strchr(" \"#$;[\\]{}", *word) ? "\\" : "", *word);
    }
}

static const char *quoted(enum shell shell, char character)
{
    if (character == '\'')
        return shell == SHELL_FISH ? "\\'" : "'\\''";
    if (character == '\\' && shell == SHELL_FISH)
        return "\\\\";
    return character == '!' && shell == SHELL_CSH ? "'\\!'" : NULL;
}

void shell_print_word(FILE *out, enum shell shell, const char *word)
{
    if (shell == SHELL_TCL || shell == SHELL_MODULEFILE) {
        print_tcl_word(out, word);
        return;
    }
    if (shell == SHELL_CSH && strchr(word, '\n'))
        fail("csh cannot take '%s', which has a newline in it", word);
    fputc('\'', out);
    for (; *word; word++)
        fputs(quoted(shell, *word) ?: (char[]){*word, '\0'}, out);
    fputc('\'', out);
}

/* Each ends with a semicolon, since csh and an unquoted $(...) join the lines. */
void shell_print_variable(FILE *out, enum shell shell, const char *name, const char *value)
{
    static const struct {
        const char *set, *between, *unset;
    } words[] = {[SHELL_SH] = {"export", "=", "unset"},
                 [SHELL_FISH] = {"set -gx", " ", "set -eg"},
                 [SHELL_CSH] = {"setenv", " ", "unsetenv"},
                 [SHELL_TCL] = {"setenv", " ", "unsetenv"}};
    fprintf(out, "%s %s", value ? words[shell].set : words[shell].unset, name);
    if (value) {
        fputs(words[shell].between, out);
        shell_print_word(out, shell, value);
    }
    fputs(";\n", out);
}

#include "cli/activate/changes.h"

#include <stdlib.h>
#include <string.h>

#include "cli/run/preload.h"
#include "cli/run/stable.h"
#include "common/fail.h"
#include "protocol/activation.h"
#include "protocol/local_copy.h"

#define BEFORE "IOL_BEFORE_"

#define NAMES(name) name, BEFORE name

static const struct variable {
    const char *name, *before;
    const char *library; /* if it is one of the loader's lists */
} variables[] = {{NAMES(IOL_STABLE_VARIABLE), NULL},    {NAMES(IOL_STABLE_JOB_VARIABLE), NULL},
                 {NAMES(UNSERVED_VARIABLE), NULL},      {NAMES(IOL_PREFIX_VARIABLE), NULL},
                 {NAMES(IOL_LIBRARIES_VARIABLE), NULL}, {NAMES("LD_PRELOAD"), IOL_SHIM_NAME},
                 {NAMES("LD_AUDIT"), IOL_AUDITOR_NAME}};

#define END (variables + sizeof variables / sizeof *variables)

static void assign(const char *name, const char *value)
{
    if (value ? setenv(name, value, true) : unsetenv(name))
        fail("out of memory");
}

static void undo_list(const struct variable *variable, const char *before)
{
    /* Inside `iol run`, the library was there already. */
    if (before && strstr(before, variable->library)) {
        assign(variable->name, before);
        return;
    }
    char *rest = preload_without(getenv(variable->name), variable->library);
    bool was_empty = before && !*before;
    assign(variable->name, *rest || was_empty ? rest : NULL);
    free(rest);
}

static void undo(const struct variable *variable)
{
    const char *before = getenv(variable->before);
    if (variable->library)
        undo_list(variable, before);
    else
        assign(variable->name, before);
    assign(variable->before, NULL);
}

void changes_undo(void)
{
    if (!getenv(IOL_ACTIVE_VARIABLE))
        return;
    for (const struct variable *variable = variables; variable < END; variable++)
        undo(variable);
    assign(IOL_ACTIVE_VARIABLE, NULL);
}

void changes_begin(void)
{
    for (const struct variable *variable = variables; variable < END; variable++)
        assign(variable->before, getenv(variable->name));
    assign(IOL_ACTIVE_VARIABLE, "1");
}

/* A module's lists are shared with other modules, so it adds only its own item. */
static void print_for_module(FILE *out, const struct variable *variable)
{
    const char *value = getenv(variable->name);
    if (!value)
        return;
    if (!variable->library) {
        shell_print_variable(out, SHELL_TCL, variable->name, value);
        return;
    }
    const char *colon = strrchr(value, ':'), *last = colon ? colon + 1 : value;
    if (!strstr(last, variable->library))
        return;
    fprintf(out, "forget %s %s\nappend-path %s ", variable->name, variable->library, variable->name);
    shell_print_word(out, SHELL_TCL, last);
    fputc('\n', out);
}

void changes_print(enum shell shell)
{
    char *text = NULL;
    size_t length;
    FILE *out = or_fail(open_memstream(&text, &length));
    for (const struct variable *variable = variables; variable < END; variable++) {
        if (shell == SHELL_TCL) {
            print_for_module(out, variable);
        } else {
            shell_print_variable(out, shell, variable->name, getenv(variable->name));
            shell_print_variable(out, shell, variable->before, getenv(variable->before));
        }
    }
    shell_print_variable(out, shell, IOL_ACTIVE_VARIABLE, getenv(IOL_ACTIVE_VARIABLE));
    /* There, removing a variable that is not set is a failure. */
    fputs(shell == SHELL_FISH ? "true;\n" : "", out);
    if (fclose(out))
        fail("out of memory");
    fputs(text, stdout);
    free(text);
}

/* Mounts and the local copy of the libraries differ from node to node, so the file holds neither. */
void changes_print_modulefile(const char *program, char *const *options)
{
    fputs("#%Module1.0\n"
          "module-whatis {IO-Lite: serves slow mounts from memory and a local disk, for every command}\n\n"
          "# While a module is unloaded, append-path removes and setenv unsets.\n"
          "proc forget {variable library} {\n"
          "    if {![info exists ::env($variable)]} return\n"
          "    foreach item [split $::env($variable) :] {\n"
          "        if {[file tail $item] ne $library} continue\n"
          "        if {[module-info mode load]} {remove-path $variable $item} else {append-path $variable $item}\n"
          "    }\n"
          "}\n\n"
          "if {[module-info mode load]} {\n"
          "    if {![catch {exec -ignorestderr ",
          stdout);
    shell_print_word(stdout, SHELL_TCL, program);
    fputs(" activate --shell tcl", stdout);
    for (; options && *options; options++) {
        putchar(' ');
        shell_print_word(stdout, SHELL_TCL, *options);
    }
    puts("} changes]} {eval $changes}\n} elseif {[module-info mode remove]} {");
    for (const struct variable *variable = variables; variable < END; variable++) {
        if (variable->library)
            printf("    forget %s %s\n", variable->name, variable->library);
        else
            printf("    setenv %s {}\n", variable->name);
    }
    puts("    setenv " IOL_ACTIVE_VARIABLE " {}\n}");
}

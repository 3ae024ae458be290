/* `iol ls`. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/command.h"
#include "cli/control.h"
#include "common/escape.h"
#include "common/fail.h"
#include "common/size.h"

static uint64_t number(const json_t *file, const char *key)
{
    return json_integer_value(json_object_get(file, key));
}

static const char *text(const json_t *file, const char *key)
{
    const char *value = json_string_value(json_object_get(file, key));
    return value ? value : "";
}

static void select_folder(const char *path, json_t *files, json_t *chosen)
{
    json_t *escaped = or_fail(escape_json(path)), *file;
    size_t index, length = strcmp(path, "/") ? json_string_length(escaped) : 0;
    json_array_foreach (files, index, file)
        if (!strncmp(text(file, "path"), json_string_value(escaped), length) && text(file, "path")[length] == '/')
            json_array_append(chosen, file);
    json_decref(escaped);
}

/* By identity, since it may have been renamed. A file that is named is listed even if none of it is cached. */
static void select_file(const char *path, const struct stat *status, json_t *files, json_t *chosen)
{
    json_t *file;
    size_t index;
    json_array_foreach (files, index, file) {
        if (number(file, "device") == status->st_dev && number(file, "inode") == status->st_ino) {
            json_object_set_new(file, "path", escape_json(path));
            json_array_append(chosen, file);
            return;
        }
    }
    json_array_append_new(chosen, json_pack("{s:o, s:I, s:i}", "path", escape_json(path), "size",
                                            (json_int_t)status->st_size, "resident_bytes", 0));
}

static json_t *select_paths(char **paths, json_t *files)
{
    json_t *chosen = or_fail(json_array());
    for (; *paths; paths++) {
        struct stat status;
        char *path = realpath(*paths, NULL);
        if (!path || stat(path, &status))
            fail("'%s': %s", *paths, strerror(errno));
        if (S_ISDIR(status.st_mode))
            select_folder(path, files, chosen);
        else
            select_file(path, &status, files, chosen);
        free(path);
    }
    return chosen;
}

static int most_resident_first(const void *first, const void *second)
{
    const json_t *a = *(const json_t *const *)first, *b = *(const json_t *const *)second;
    uint64_t x = number(a, "resident_bytes"), y = number(b, "resident_bytes");
    return x != y ? (x < y ? 1 : -1) : strcmp(text(a, "path"), text(b, "path"));
}

static void print_table(const json_t *files)
{
    size_t count = json_array_size(files);
    void **rows = or_fail(calloc(count + 1, sizeof *rows));
    for (size_t i = 0; i < count; i++)
        rows[i] = json_array_get(files, i);
    qsort(rows, count, sizeof *rows, most_resident_first);
    printf("%10s %10s %5s  %-10s %s\n", "CACHED", "SIZE", "", "POLICY", "PATH");
    for (size_t i = 0; i < count; i++) {
        uint64_t resident = number(rows[i], "resident_bytes"), size = number(rows[i], "size");
        char *path = or_fail(escape_text(text(rows[i], "path")));
        printf("%10s %10s %4u%%  %-10s %s\n", size_format(resident).text, size_format(size).text,
               (unsigned)(size ? 100 * resident / size : 0), *text(rows[i], "policy") ? text(rows[i], "policy") : "-",
               path);
        free(path);
    }
    free(rows);
}

static int ls(int argc, char **argv)
{
    bool as_json = false;
    while (command_option(argc, argv, (const struct option[]){{"json", no_argument, NULL, 'j'}, {0}}) != -1)
        as_json = true;
    json_t *answer = control_query(control_connect(), IOL_OP_LIST);
    if (optind < argc)
        json_object_set_new(answer, "files", select_paths(argv + optind, json_object_get(answer, "files")));
    if (as_json) {
        json_dumpf(answer, stdout, JSON_INDENT(2) | JSON_ENSURE_ASCII);
        putchar('\n');
    } else {
        print_table(json_object_get(answer, "files"));
    }
    json_decref(answer);
    return EXIT_SUCCESS;
}

COMMAND("ls", "list cached files",
        "usage: iol ls [--json] [PATH...]\n\n"
        "Shows how much of each file is in the cache: all files, those named, or those under the folders named.\n",
        ls)

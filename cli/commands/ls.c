/* `iol ls`. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/client/answer.h"
#include "cli/client/control.h"
#include "cli/client/slow_path.h"
#include "cli/command.h"
#include "common/escape.h"
#include "common/fail.h"
#include "common/size.h"

static void select_directory(const char *path, json_t *files, json_t *chosen)
{
    json_t *escaped = or_fail(escape_json(path)), *file;
    size_t index, length = strcmp(path, "/") ? json_string_length(escaped) : 0;
    json_array_foreach (files, index, file)
        if (!strncmp(answer_text(file, "path"), json_string_value(escaped), length) &&
            answer_text(file, "path")[length] == '/')
            json_array_append(chosen, file);
    json_decref(escaped);
}

/* By identity, since it may have been renamed. A file that is named is listed even if none of it is cached. */
static void select_file(const char *path, const struct stat *status, json_t *files, json_t *chosen)
{
    json_t *file;
    size_t index;
    json_array_foreach (files, index, file) {
        if (answer_number(file, "device") == status->st_dev && answer_number(file, "inode") == status->st_ino) {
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
            select_directory(path, files, chosen);
        else
            select_file(path, &status, files, chosen);
        free(path);
    }
    return chosen;
}

static void print_table(json_t *files)
{
    size_t index;
    json_t *file;
    answer_sort(files);
    printf("%10s %10s %5s  %-10s %s\n", "CACHED", "SIZE", "SHARE", "POLICY", "PATH");
    json_array_foreach (files, index, file) {
        uint64_t resident = answer_number(file, "resident_bytes"), size = answer_number(file, "size");
        printf("%10s %10s %5s  %-10s ", size_format(resident).text, size_format(size).text,
               format_percent(resident, size).text, *answer_text(file, "policy") ? answer_text(file, "policy") : "-");
        format_print(stdout, answer_text(file, "path"));
        putchar('\n');
    }
}

static void add_stored(int connection, const char *typed, json_t *stored)
{
    struct iol_packet reply;
    char *path = slow_path(typed, true);
    if (!path)
        return;
    slow_path_ask(connection, IOL_OP_STORED, path, "", &reply);
    json_t *files = or_fail(json_loadfd(reply.fds[0], 0, NULL));
    json_array_extend(stored, files);
    json_decref(files);
    iol_packet_close(&reply);
    free(path);
}

static void print_stored(const json_t *stored)
{
    size_t index;
    json_t *file;
    json_array_foreach (stored, index, file) {
        if (!index)
            printf("\n%10s  %s\n", "STORED", "PATH");
        printf("%10s  ", size_format(answer_number(file, "stored_bytes")).text);
        format_print(stdout, answer_text(file, "path"));
        putchar('\n');
    }
}

static int ls(int argc, char **argv)
{
    bool as_json = false;
    while (command_option(argc, argv, (const struct option[]){{"json", no_argument, NULL, 'j'}, {0}}) != -1)
        as_json = true;
    int connection = control_connect();
    json_t *answer = control_query(connection, IOL_OP_LIST), *stored = or_fail(json_array());
    json_object_set_new(answer, "stored", stored);
    char *everything[] = {"/", NULL};
    for (char **path = optind < argc ? argv + optind : everything; *path; path++)
        add_stored(connection, *path, stored);
    if (optind < argc)
        json_object_set_new(answer, "files", select_paths(argv + optind, json_object_get(answer, "files")));
    if (as_json) {
        json_dumpf(answer, stdout, JSON_INDENT(2) | JSON_ENSURE_ASCII);
        putchar('\n');
    } else {
        print_table(json_object_get(answer, "files"));
        print_stored(stored);
    }
    json_decref(answer);
    return EXIT_SUCCESS;
}

COMMAND("ls", "list cached files",
        "usage: iol ls [--json] [PATH...]\n\n"
        "Shows how much of each file is in the cache: all files, those named, or those under the directories named.\n"
        "The copies that the store has of files on slow mounts follow.\n",
        ls)

#include "cli/host/trial.h"

#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <signal.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/client/answer.h"
#include "cli/command.h"
#include "cli/format.h"
#include "common/fail.h"

#define LINE "IO-Lite served this line"
#define FILE_NAME "sample"
#define LONGEST_STEP_SECONDS 30

static char read_the_line[] = "read -r line <" FILE_NAME " && [ \"$line\" = '" LINE "' ] || "
                              "{ echo 'a program read the wrong bytes'; exit 1; }";

__attribute__((noreturn)) static void become_step(const char *place, char **arguments, int output)
{
    dup2(output, STDOUT_FILENO);
    dup2(output, STDERR_FILENO);
    setenv("IOL_DIR", place, 1);
    setenv("IOL_STORE", format_text("%s/store", place), 1);
    setenv("XDG_CONFIG_HOME", place, 1);
    setenv("IOL_ADMIT", "all", 1);
    alarm(LONGEST_STEP_SECONDS);
    if (chdir(place) == 0)
        execv(command_sibling("bin/iol"), arguments);
    complain("cannot run iol: %s", strerror(errno));
    _exit(EXIT_FAILURE);
}

static char *why_it_failed(char **arguments, int output, int status)
{
    char said[512] = "";
    if (read(output, said, sizeof said - 1) > 0)
        return format_text("%.*s", (int)strcspn(said, "\n"), said);
    if (WIFSIGNALED(status))
        return format_text("'iol %s' ended: %s", arguments[1], strsignal(WTERMSIG(status)));
    return format_text("'iol %s' failed without a word", arguments[1]);
}

/* Runs `iol` as a user would. NULL if it succeeds, and then `*answer`, if wanted, is the JSON that it printed. */
static char *step(const char *place, char **arguments, json_t **answer)
{
    int output = memfd_create("iol-trial", MFD_CLOEXEC), status = 0;
    pid_t child = output < 0 ? -1 : fork();
    if (child == 0)
        become_step(place, arguments, output);
    char *trouble = NULL;
    if (child < 0 || waitpid(child, &status, 0) < 0 || lseek(output, 0, SEEK_SET) < 0)
        trouble = format_text("cannot run 'iol %s': %s", arguments[1], strerror(errno));
    else if (status)
        trouble = why_it_failed(arguments, output, status);
    else if (answer)
        *answer = json_loadfd(output, 0, NULL);
    if (output >= 0)
        close(output);
    return trouble;
}

static char *write_sample(const char *place)
{
    char *path = format_text("%s/" FILE_NAME, place);
    FILE *file = fopen(path, "wxe");
    bool written = file && fputs(LINE "\n", file) >= 0;
    if (file && fclose(file) != 0)
        written = false;
    char *trouble = written ? NULL : format_text("cannot write %s: %s", path, strerror(errno));
    free(path);
    return trouble;
}

static char *make_hit(const char *place, uint64_t *hit_bytes)
{
    json_t *status = NULL;
    char *trouble = write_sample(place);
    trouble = trouble ?: step(place, (char *[]){"iol", "warm", FILE_NAME, NULL}, NULL);
    trouble = trouble ?: step(place, (char *[]){"iol", "run", "--", "/bin/sh", "-c", read_the_line, NULL}, NULL);
    trouble = trouble ?: step(place, (char *[]){"iol", "stat", "--json", NULL}, &status);
    *hit_bytes = answer_number(status, "hit_bytes");
    json_decref(status);
    return trouble || *hit_bytes ? trouble : format_text("/bin/sh read a cached file from the kernel");
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *position)
{
    (void)status, (void)type, (void)position;
    remove(path);
    return 0;
}

struct trial trial_run(const char *directory)
{
    struct trial trial = {0};
    char *place = format_text("%s/trial.XXXXXX", directory);
    signal(SIGCHLD, SIG_DFL);
    if (mkdtemp(place)) {
        /* It leaves by itself if this process is killed. */
        trial.daemon_trouble = step(place, (char *[]){"iol", "daemon", "start", "--idle-exit=30", NULL}, NULL);
        if (!trial.daemon_trouble)
            trial.hit_trouble = make_hit(place, &trial.hit_bytes);
        free(step(place, (char *[]){"iol", "daemon", "stop", NULL}, NULL));
        nftw(place, remove_entry, 8, FTW_DEPTH | FTW_PHYS | FTW_MOUNT);
    } else {
        trial.daemon_trouble = format_text("cannot make a directory in %s: %s", directory, strerror(errno));
    }
    free(place);
    return trial;
}

/* `iol doctor`: tries each thing that IO-Lite's speed rests on, and says what to change. */
#include <dlfcn.h>
#include <errno.h>
#include <gnu/libc-version.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "cli/client/answer.h"
#include "cli/command.h"
#include "cli/format.h"
#include "cli/host/machine.h"
#include "cli/host/probe.h"
#include "cli/host/problems.h"
#include "cli/host/trial.h"
#include "common/escape.h"
#include "common/fail.h"
#include "common/mounts.h"
#include "common/runtime_dir.h"
#include "common/size.h"
#include "common/store_place.h"

#define CHEAP_SYSCALL_NS 250
#define ENOUGH_DESCRIPTORS 4096
#define ENOUGH_WATCHES 65536
#define MOST_MOUNTS_SHOWN 8

static const char usage[] =
    "usage: iol doctor [--json]\n\n"
    "Checks the kernel, io_uring, huge pages, limits and the C library, and says what to change.\n"
    "Starts a private daemon and has a program hit its cache. Names the slow mounts and the store.\n"
    "The status is 1 if IO-Lite cannot work here, and 0 if it can, even slowly.\n";

enum grade {
    GOOD,
    SLOW,
    BROKEN
};

static const char *const grade_names[] = {"ok", "warn", "FAIL"};

struct checkup {
    json_t *checks, *machine, *slow_mounts;
    enum grade worst;
};

/* Takes `finding`. The remedy is kept only if the grade calls for one. */
static void add(struct checkup *checkup, const char *name, enum grade grade, char *finding, const char *remedy)
{
    json_array_append_new(checkup->checks,
                          json_pack("{ss ss so ss*}", "name", name, "grade", grade_names[grade], "finding",
                                    escape_json(finding), "remedy", grade == GOOD ? NULL : remedy));
    checkup->worst = grade > checkup->worst ? grade : checkup->worst;
    free(finding);
}

static void describe(struct checkup *checkup, const char *key, json_t *value)
{
    json_object_set_new(checkup->machine, key, value);
}

static void check_kernel(struct checkup *checkup)
{
    struct utsname system = {0};
    uname(&system);
    describe(checkup, "kernel", escape_json(system.release));
    describe(checkup, "cpu", escape_json(machine_field("/proc/cpuinfo", "model name").text));
    describe(checkup, "cores", json_integer(sysconf(_SC_NPROCESSORS_ONLN)));
    describe(checkup, "memory_bytes", json_integer(sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE)));
    add(checkup, "kernel", strverscmp(system.release, "6.5") < 0 ? SLOW : GOOD, format_text("Linux %s", system.release),
        "Use Linux 6.5 or later; before it, every hit costs a system call.");

    double cost = machine_syscall_ns();
    describe(checkup, "syscall_ns", json_real(cost));
    add(checkup, "system calls", cost < CHEAP_SYSCALL_NS ? SLOW : GOOD,
        format_text("%.0f ns each, which a hit avoids", cost),
        "They are cheap here, so expect small gains. Measure first: iol bench -- COMMAND");
}

static void check_io_uring(struct checkup *checkup)
{
    int error = probe_io_uring(false), bell_error = error ?: probe_io_uring(true);
    char *finding = error        ? format_text("unavailable: %s", strerror(error))
                    : bell_error ? format_text("available, but not as a doorbell: %s", strerror(bell_error))
                                 : format_text("available, with the doorbell");
    bool disabled = strtol(machine_setting("/proc/sys/kernel/io_uring_disabled").text, NULL, 10) != 0;
    char *remedy = format_text("Each read needs a system call to stay fresh. %s\nIf files do not change while open: "
                               "iol daemon start --coherence open",
                               !error     ? "Use Linux 6.5 or later."
                               : disabled ? "Ask for: sysctl kernel.io_uring_disabled=0"
                                          : "In a container, run the daemon outside it.");
    describe(checkup, "io_uring", escape_json(finding));
    add(checkup, "io_uring", bell_error ? SLOW : GOOD, finding, remedy);
    free(remedy);
}

static void check_huge_pages(struct checkup *checkup)
{
    int error = probe_huge_page();
    struct setting mode = machine_setting("/sys/kernel/mm/transparent_hugepage/shmem_enabled");
    char *finding = format_text("%s%s (shmem_enabled: %s)", error ? "unavailable: " : "available",
                                error ? strerror(error) : "", *mode.text ? mode.text : "absent");
    describe(checkup, "huge_pages", escape_json(finding));
    add(checkup, "huge pages", error ? SLOW : GOOD, finding,
        error == EOPNOTSUPP
            ? "Large reads gain nothing. Only a kernel with 4 KiB pages has huge pages of the 2 MiB that "
              "IO-Lite uses."
        : !strcmp(mode.text, "deny") ? "Large reads gain nothing. As root: "
                                       "echo advise >/sys/kernel/mm/transparent_hugepage/shmem_enabled"
        : error == ENOMEM || error == EAGAIN
            ? "Memory is fragmented. Start the daemon soon after boot, or as root: sysctl vm.compact_memory=1"
            : "Large reads gain nothing. Use Linux 6.1 or later with transparent huge pages, and do not turn them "
              "off for this process.");
}

static void check_unlimited(struct checkup *checkup, const char *name, int resource, const char *remedy)
{
    struct rlimit limit = {0};
    getrlimit(resource, &limit);
    bool unlimited = limit.rlim_cur == RLIM_INFINITY;
    add(checkup, name, unlimited ? GOOD : SLOW,
        format_text("%s", unlimited ? "unlimited" : size_format(limit.rlim_cur).text), remedy);
}

static void check_limits(struct checkup *checkup)
{
    struct rlimit files = {0};
    getrlimit(RLIMIT_NOFILE, &files);
    add(checkup, "open files", files.rlim_max < ENOUGH_DESCRIPTORS ? SLOW : GOOD,
        format_text("up to %s", format_count(files.rlim_max).text),
        "The daemon serves fewer programs and files. Raise the hard limit (ulimit -Hn) to 4096 or more.");
    check_unlimited(checkup, "address space", RLIMIT_AS,
                    "A daemon that starts under it has a smaller cache, and a larger one cannot serve it. Run: ulimit "
                    "-v unlimited");
    check_unlimited(checkup, "file size", RLIMIT_FSIZE,
                    "The cache is a file in memory and must fit this limit. Run: ulimit -f unlimited");
    uint64_t watches = strtoull(machine_setting("/proc/sys/fs/inotify/max_user_watches").text, NULL, 10);
    add(checkup, "inotify", watches < ENOUGH_WATCHES ? SLOW : GOOD,
        format_text("up to %s watches, one for each cached file", format_count(watches).text),
        "Further files cost a system call for each read. As root: sysctl fs.inotify.max_user_watches=524288");
}

static void check_libc(struct checkup *checkup)
{
    char *libc = format_text("glibc %s", gnu_get_libc_version()), *shim = command_sibling("lib/libiol-shim.so");
    char *trouble = access(shim, R_OK) != 0 ? format_text("%s: %s", shim, strerror(errno)) : probe_preload(shim);
    describe(checkup, "libc", json_string(libc));
    add(checkup, "C library", trouble ? BROKEN : GOOD, trouble ?: format_text("%s, and the shim loads into it", libc),
        "Build and install IO-Lite again on this machine.");
    free(shim);
    free(libc);
}

/* Whether a daemon can use it. */
static bool check_directory(struct checkup *checkup)
{
    static const char remedy[] = "Set IOL_DIR to a directory on this machine that only you can write to.";
    char directory[IOL_MAX_DIRECTORY];
    if (!iol_runtime_dir_name(directory)) {
        add(checkup, "IOL_DIR", BROKEN, format_text("the path is too long"), remedy);
        return false;
    }
    int error = -iol_runtime_dir_check(directory);
    if (error == ENOENT) {
        char *parent = format_text("%.*s/", (int)(strrchr(directory, '/') - directory), directory);
        error = access(parent, W_OK | X_OK) == 0 ? 0 : errno == EACCES ? EROFS : errno;
        free(parent);
    }
    const char *why = error == EPERM    ? "it belongs to another user"
                      : error == EACCES ? "other users can write to it"
                      : error == EROFS  ? "it cannot be made"
                                        : strerror(error);
    add(checkup, "IOL_DIR", error ? BROKEN : GOOD,
        format_text("%s%s%s", directory, error ? ": " : "", error ? why : ""), remedy);
    return !error;
}

static void check_main_job(struct checkup *checkup)
{
    char directory[IOL_MAX_DIRECTORY];
    runtime_dir_find(directory, true);
    struct trial trial = trial_run(directory);
    add(checkup, "daemon", trial.daemon_trouble ? BROKEN : GOOD,
        trial.daemon_trouble ?: format_text("a new one started and answered"),
        "If a library is missing, install IO-Lite from the archive that 'make dist' builds, which carries its own.");
    if (!trial.daemon_trouble)
        add(checkup, "hit", trial.hit_trouble ? BROKEN : GOOD,
            trial.hit_trouble ?: format_text("/bin/sh read %" PRIu64 " bytes from the cache", trial.hit_bytes),
            "Mend what is listed above. 'iol run --report -- COMMAND' says why a command's reads go to the kernel.");
}

/* No server is asked anything, since a dead one would hang the check. */
static void check_mounts(struct checkup *checkup)
{
    struct mounts mounts;
    if (!mounts_read(&mounts)) {
        add(checkup, "slow mounts", SLOW, format_text("unknown: cannot read /proc/self/mountinfo"), "Mount /proc.");
        return;
    }
    char *finding = NULL;
    size_t length, count = 0;
    FILE *text = or_fail(open_memstream(&finding, &length));
    for (const struct mount *mount = mounts.items; mount && mount < mounts.items + mounts.count; mount++) {
        if (!mount->remote || mounts_find(&mounts, mount->point) != mount)
            continue;
        json_array_append_new(checkup->slow_mounts, json_pack("{so so}", "path", escape_json(mount->point), "type",
                                                              escape_json(mount->type)));
        if (++count <= MOST_MOUNTS_SHOWN)
            fprintf(text, "%s%s (%s)", count > 1 ? ", " : "", mount->point, mount->type);
    }
    if (count > MOST_MOUNTS_SHOWN)
        fprintf(text, " and %zu more", count - MOST_MOUNTS_SHOWN);
    fputs(count ? "; serve them all with iol activate, or one tree with iol run --stable DIR" : "none", text);
    fclose(text);
    add(checkup, "slow mounts", GOOD, or_fail(finding), NULL);
    mounts_free(&mounts);
}

static void check_store(struct checkup *checkup)
{
    static const char *const media[] = {[STORE_ON_DISK] = "on a local disk",
                                        [STORE_IN_MEMORY] = "in memory",
                                        [STORE_ON_NETWORK] = "on a network or unknown filesystem"};
    struct store_place place;
    bool usable = store_place_find(&place, false);
    if (!dlopen("libsqlite3.so.0", RTLD_LAZY))
        add(checkup, "store", SLOW, format_text("%s: %s", place.path, dlerror()),
            "Nothing from a slow mount outlasts the daemon. Install SQLite's library, or IO-Lite from its archive.");
    else
        add(checkup, "store",
            usable && place.medium == STORE_ON_DISK && !place.noexec && !place.passed_over ? GOOD : SLOW,
            format_text("%s: %s%s%s", place.path, usable ? media[place.medium] : place.problem,
                        place.noexec ? ", but mounted noexec, so libraries come from their mounts" : "",
                        place.passed_over ? "; IOL_STORE is on a network filesystem, and is passed over" : ""),
            "It keeps copies from slow mounts. Set IOL_STORE to a directory of your own on a local disk.");
}

/* Those of the running daemon and of this shell or job, which the trial above does not meet. */
static void check_service(struct checkup *checkup)
{
    struct problems problems = problems_find();
    size_t i;
    json_t *problem;
    json_array_foreach (problems.list, i, problem)
        add(checkup, "not served", SLOW, problems_cause(problem), answer_text(problem, "remedy"));
    problems_free(&problems);
}

static void print_checks(const struct checkup *checkup)
{
    static const char *const conclusions[] = {"IO-Lite can run at full speed here.",
                                              "IO-Lite works here, but will gain less than it could.",
                                              "IO-Lite cannot work here until each FAIL is mended."};
    size_t i;
    json_t *check;
    json_array_foreach (checkup->checks, i, check) {
        const char *name, *grade, *finding, *remedy = "";
        json_unpack(check, "{ss ss ss s?s}", "name", &name, "grade", &grade, "finding", &finding, "remedy", &remedy);
        printf("%-5s %-14s ", grade, name);
        format_print(stdout, finding);
        putchar('\n');
        for (int length; *remedy; remedy += length + (remedy[length] != '\0')) {
            length = (int)strcspn(remedy, "\n");
            printf("%-20s %.*s\n", "", length, remedy);
        }
    }
    printf("\n%s\n", conclusions[checkup->worst]);
}

static int doctor(int argc, char **argv)
{
    static const struct option options[] = {{"json", no_argument, NULL, 'j'}, {0}};
    bool json = false;
    while (command_option(argc, argv, options) != -1)
        json = true;
    command_no_operands(argc, argv);

    json_t *result = or_fail(
        json_pack("{ss si s{} s[] s[]}", "format", "iol-doctor", "version", 1, "machine", "checks", "slow_mounts"));
    struct checkup checkup = {json_object_get(result, "checks"), json_object_get(result, "machine"),
                              json_object_get(result, "slow_mounts"), GOOD};
    check_kernel(&checkup);
    check_io_uring(&checkup);
    check_huge_pages(&checkup);
    check_limits(&checkup);
    check_libc(&checkup);
    bool has_directory = check_directory(&checkup);
    if (has_directory)
        check_main_job(&checkup);
    check_mounts(&checkup);
    check_store(&checkup);
    if (has_directory)
        check_service(&checkup);
    if (json) {
        json_dumpf(result, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(6));
        putchar('\n');
    } else {
        print_checks(&checkup);
    }
    json_decref(result);
    return checkup.worst == BROKEN;
}

COMMAND("doctor", "check this machine and say what to change", usage, doctor)

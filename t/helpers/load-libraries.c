/*
 * load-libraries STEP...: loads builds of t/audit/library.c, and prints all that the loader says of them.
 *
 *   open NAME, noload NAME, namespace NAME   dlopen, with RTLD_NOLOAD, and dlmopen
 *   nested NAME                              has the last library call dlopen
 *   close -                                  closes the last library
 *   list TEXT                                the loaded objects with this in their names
 *   self -                                   what the program knows of itself
 *   maps FILE                                saves /proc/self/maps as the kernel has it, past any shim
 *   show PATH                                prints a file three times: by fopen, open and syscall
 *   links -                                  the targets in /proc/self/map_files
 *   map FILE                                 maps it, and sums the first half
 *   sh COMMAND, cd DIRECTORY
 *   confine -                                from here on, making a socket kills
 */
#include <dirent.h>
#include <dlfcn.h>
#include <link.h>
#include <linux/filter.h>
#include <linux/limits.h>
#include <linux/seccomp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "protocol/sys.h"

#define BALLAST (256 << 10)

/* Enough of each kind of page that the program is worth taking from the store. */
static const volatile char constants[BALLAST] = {[0] = 1, [BALLAST / 2] = 2, [BALLAST - 1] = 3};
static volatile char variables[BALLAST + 99] = {[0] = 4, [BALLAST / 2] = 5, [BALLAST + 98] = 6};
static volatile char zeros[BALLAST];

static void *last;

static void describe(void *handle)
{
    if (!handle) {
        const char *error = dlerror();
        printf("failed: %s\n", error ? error : "no error");
        return;
    }
    char origin[PATH_MAX];
    struct link_map *map;
    int (*count_call)(void) = dlsym(handle, "count_call");
    const char *(*own_path)(void) = dlsym(handle, "own_path");
    if (!count_call || !own_path || dlinfo(handle, RTLD_DI_ORIGIN, origin) || dlinfo(handle, RTLD_DI_LINKMAP, &map))
        exit(EXIT_FAILURE);
    printf("call %d of %s, named %s, from %s\n", count_call(), own_path(), map->l_name, origin);
    last = handle;
}

static void *open_nested(const char *name)
{
    void *handle = NULL;
    void (*open_from_here)(const char *, void **) = dlsym(last, "open_from_here");
    open_from_here(name, &handle);
    return handle;
}

static int print_object(struct dl_phdr_info *object, size_t size, void *text)
{
    (void)size;
    if (strstr(object->dlpi_name, text))
        printf("loaded %s\n", object->dlpi_name);
    return 0;
}

static unsigned long sum_of(const volatile char *bytes, size_t length)
{
    unsigned long sum = 0;
    for (size_t i = 0; i < length; i++)
        sum += (i + 1) * bytes[i];
    return sum;
}

static void describe_self(char **argv)
{
    char path[PATH_MAX] = "", name[16] = "";
    if (readlink("/proc/self/exe", path, sizeof path - 1) < 0 || prctl(PR_GET_NAME, name))
        exit(EXIT_FAILURE);
    variables[1]++;
    printf("%s is %s, run by %s as", name, path, (const char *)getauxval(AT_EXECFN));
    while (*argv)
        printf(" '%s'", *argv++);
    printf("\nsums %lu %lu %lu\n", sum_of(constants, sizeof constants), sum_of(variables, sizeof variables),
           sum_of(zeros, sizeof zeros));
}

static void pass_on(FILE *in, FILE *out)
{
    if (!in || !out)
        exit(EXIT_FAILURE);
    for (int byte; (byte = getc(in)) != EOF;)
        putc(byte, out);
    fclose(in);
}

static void save_maps(const char *path)
{
    FILE *out = fopen(path, "we");
    pass_on(fdopen((int)IOL_SYS(openat, AT_FDCWD, "/proc/self/maps", O_RDONLY), "r"), out);
    fclose(out);
}

static void show_list(const char *path)
{
    pass_on(fopen(path, "re"), stdout);
    pass_on(fdopen(open(path, O_RDONLY), "r"), stdout);
    pass_on(fdopen((int)syscall(SYS_openat, AT_FDCWD, path, O_RDONLY), "r"), stdout);
}

static void show_links(void)
{
    DIR *links = opendir("/proc/self/map_files");
    for (const struct dirent *link; links && (link = readdir(links));) {
        char target[PATH_MAX] = "";
        if (readlinkat(dirfd(links), link->d_name, target, sizeof target - 1) > 0)
            puts(target);
    }
    if (links)
        closedir(links);
}

static int map_file(const char *path)
{
    struct stat status;
    int fd = open(path, O_RDONLY);
    const char *bytes = fstat(fd, &status) ? MAP_FAILED : mmap(NULL, status.st_size, PROT_READ, MAP_SHARED, fd, 0);
    if (bytes == MAP_FAILED)
        return 1;
    printf("sum %lu\n", sum_of(bytes, status.st_size / 2));
    return close(fd);
}

static int forbid_sockets(void)
{
    struct sock_filter code[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0), BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_socket, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL), BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)};
    return prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) ||
           prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){sizeof code / sizeof *code, code});
}

/* Nonzero on failure. */
static int take_step(const char *step, char *word, char **argv)
{
    if (!strcmp(step, "open"))
        describe(dlopen(word, RTLD_NOW));
    else if (!strcmp(step, "noload"))
        describe(dlopen(word, RTLD_NOW | RTLD_NOLOAD));
    else if (!strcmp(step, "namespace"))
        describe(dlmopen(LM_ID_NEWLM, word, RTLD_NOW));
    else if (!strcmp(step, "nested"))
        describe(open_nested(word));
    else if (!strcmp(step, "list"))
        dl_iterate_phdr(print_object, word);
    else if (!strcmp(step, "self"))
        describe_self(argv);
    else if (!strcmp(step, "maps"))
        save_maps(word);
    else if (!strcmp(step, "show"))
        show_list(word);
    else if (!strcmp(step, "links"))
        show_links();
    else if (!strcmp(step, "map"))
        return map_file(word);
    else if (!strcmp(step, "close"))
        return dlclose(last);
    else if (!strcmp(step, "sh"))
        return system(word);
    else if (!strcmp(step, "cd"))
        return chdir(word);
    else
        return strcmp(step, "confine") != 0 || forbid_sockets();
    return 0;
}

int main(int argc, char **argv)
{
    setvbuf(stdout, NULL, _IOLBF, 0);
    for (int i = 1; i + 1 < argc; i += 2)
        if (take_step(argv[i], argv[i + 1], argv))
            return EXIT_FAILURE;
    return EXIT_SUCCESS;
}

/*
 * store-twice HOW FILE: makes the file, and stores "old_" and then "new_" through one mapping, a step each.
 *
 *   plain       closes its descriptor as soon as it has mapped
 *   unnamed     maps an O_TMPFILE, and links it afterwards
 *   filtered    first installs a seccomp filter that kills only for ptrace
 *   inherited   installs that filter and runs itself again
 *   confined    opens the file, then installs a filter that kills for flock
 *   bypassed    first calls dlmopen, which turns the shim off
 *   stacked     installs the first filter, runs itself again, installs the second, and runs itself once more
 *   picky       first installs a filter that kills for an openat with O_NOFOLLOW
 */
#include <dlfcn.h>
#include <fcntl.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "t/helpers/steps.h"

#define BYTES 8192
#define WORD 4

/* Only if its third argument has one of the bits, or with none, always. */
static void kill_for(unsigned call, unsigned bits)
{
    struct sock_filter code[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, call, 0, 3),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, args[2])),
        BPF_JUMP(BPF_JMP | BPF_JSET | BPF_K, bits, 0, bits != 0),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    struct sock_fprog program = {sizeof code / sizeof *code, code};
    require(!prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) && !prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program),
            "seccomp");
}

static void give_name(int fd, const char *name)
{
    char link[32];
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    require(!linkat(AT_FDCWD, link, AT_FDCWD, name, AT_SYMLINK_FOLLOW), "linkat");
}

static void run_again(unsigned fatal_call, const char *how, char **argv)
{
    kill_for(fatal_call, 0);
    require(!execlp(argv[0], argv[0], how, argv[2], NULL), "exec");
}

static void confine(const char *how, char **argv)
{
    if (strcmp(how, "filtered") == 0)
        kill_for(SYS_ptrace, 0);
    else if (strcmp(how, "picky") == 0)
        kill_for(SYS_openat, O_NOFOLLOW);
    else if (strcmp(how, "inherited") == 0)
        run_again(SYS_ptrace, "plain", argv);
    else if (strcmp(how, "stacked") == 0)
        run_again(SYS_ptrace, "stacked-again", argv);
    else if (strcmp(how, "stacked-again") == 0)
        run_again(SYS_flock, "plain", argv);
    else if (strcmp(how, "bypassed") == 0)
        require(dlmopen(LM_ID_NEWLM, "libc.so.6", RTLD_NOW), "dlmopen");
}

int main(int argc, char **argv)
{
    require(argc == 3, "usage: store-twice HOW FILE");
    const char *how = argv[1], *path = argv[2];
    bool unnamed = strcmp(how, "unnamed") == 0;
    confine(how, argv);

    int fd = unnamed ? open(".", O_TMPFILE | O_RDWR, 0600) : open(path, O_CREAT | O_RDWR, 0600);
    require(fd >= 0 && !ftruncate(fd, BYTES), path);
    if (strcmp(how, "confined") == 0)
        kill_for(SYS_flock, 0);
    char *bytes = mmap(NULL, BYTES, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    require(bytes != MAP_FAILED, "mmap");
    if (unnamed)
        give_name(fd, path);
    close(fd);

    memcpy(bytes, "old_", WORD + 1);
    step_done();
    memcpy(bytes, "new_", WORD + 1);
    step_done();
    return 0;
}

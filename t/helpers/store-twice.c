/*
 * store-twice HOW FILE: makes the file, and stores "old_" and then "new_" through one mapping, a step each.
 *
 *   plain       closes its descriptor as soon as it has mapped
 *   unnamed     maps an O_TMPFILE, and links it afterwards
 *   filtered    first installs a seccomp filter that kills only for ptrace
 *   inherited   installs that filter and runs itself again
 *   confined    opens the file, then installs a filter that kills for flock
 */
#include <fcntl.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "t/helpers/steps.h"

#define BYTES 8192
#define WORD 4

static void kill_for(unsigned call)
{
    struct sock_filter code[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, call, 0, 1),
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

int main(int argc, char **argv)
{
    require(argc == 3, "usage: store-twice HOW FILE");
    const char *how = argv[1], *path = argv[2];
    bool unnamed = strcmp(how, "unnamed") == 0, inherited = strcmp(how, "inherited") == 0;
    if (inherited || strcmp(how, "filtered") == 0)
        kill_for(SYS_ptrace);
    if (inherited)
        require(!execlp(argv[0], argv[0], "plain", path, NULL), "exec");

    int fd = unnamed ? open(".", O_TMPFILE | O_RDWR, 0600) : open(path, O_CREAT | O_RDWR, 0600);
    require(fd >= 0 && !ftruncate(fd, BYTES), path);
    if (strcmp(how, "confined") == 0)
        kill_for(SYS_flock);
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

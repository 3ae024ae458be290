/* New processes, threads, signals, and processes that give things up. */
#include <dlfcn.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <signal.h>
#include <spawn.h>
#include <stdatomic.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>

#include "t/hazards/hazards.h"

#define NOBODY 65534

static char *const head[] = {"head", "-c", "20", NULL};
static char expected[100000];
static int shared_fd;
static atomic_bool enough;
static atomic_uint wrong, rounds;

CASE(vfork_child)
{
    int fd = open_and_read(O_RDONLY);
    /* NOLINTBEGIN(clang-analyzer-security.insecureAPI.vfork,clang-analyzer-unix.Vfork): as shells and Python do */
    pid_t child = vfork();
    if (child == 0) {
        dup2(fd, STDIN_FILENO);
        close(fd);
        open("/dev/zero", O_RDONLY);
        execvp(*head, head);
        _exit(1);
    }
    /* NOLINTEND(clang-analyzer-security.insecureAPI.vfork,clang-analyzer-unix.Vfork) */
    show_end(child);
    show_next(fd);
}

CASE(spawn_actions)
{
    posix_spawn_file_actions_t actions;
    pid_t child;
    int fd = open_and_read(O_RDONLY | O_CLOEXEC);
    MUST(!posix_spawn_file_actions_init(&actions) && !posix_spawn_file_actions_adddup2(&actions, fd, STDIN_FILENO) &&
         !posix_spawnp(&child, *head, &actions, NULL, head, environ));
    posix_spawn_file_actions_destroy(&actions);
    show_end(child);
    show_next(fd);
}

static void load_expected(void)
{
    shared_fd = open("f", O_RDONLY);
    MUST(syscall(SYS_pread64, shared_fd, expected, sizeof expected, 0) == sizeof expected);
}

static void check_one_read(void)
{
    char bytes[1000];
    off_t offset = (off_t)(rounds++ * 7919 % (sizeof expected - sizeof bytes));
    int fd = open("f", O_RDONLY);
    wrong += lseek(fd, offset, SEEK_SET) != offset || read(fd, bytes, sizeof bytes) != sizeof bytes ||
             memcmp(bytes, expected + offset, sizeof bytes) != 0;
    close(fd);
}

static void *read_until_enough(void *unused)
{
    do
        check_one_read();
    while (!enough);
    return unused;
}

CASE(fork_among_threads)
{
    pthread_t threads[3];
    load_expected();
    for (int i = 0; i < 3; i++)
        MUST(pthread_create(&threads[i], NULL, read_until_enough, NULL) == 0);
    /* On a busy machine the forks could be over before the threads had read enough to use the cache. */
    while (rounds < 1000)
        usleep(1000);
    for (int i = 0, status; i < 50; i++) {
        pid_t child = fork();
        if (child == 0) {
            check_one_read();
            _exit(wrong != 0);
        }
        wrong += waitpid(child, &status, 0) != child || status;
    }
    enough = true;
    for (int i = 0; i < 3; i++)
        pthread_join(threads[i], NULL);
    printf("%u wrong\n", wrong);
}

static atomic_ulong bytes_read, byte_sum;

static bool take_bytes(void)
{
    unsigned char bytes[7];
    ssize_t length = read(shared_fd, bytes, sizeof bytes);
    for (ssize_t i = 0; i < length; i++)
        byte_sum += bytes[i];
    bytes_read += length;
    return length > 0;
}

static void on_timer(int signal_number)
{
    (void)signal_number;
    take_bytes();
    check_one_read();
}

/* Handler and program share one offset, so between them they must get each byte once. */
CASE(read_in_handler)
{
    timer_t timer;
    load_expected();
    signal(SIGUSR1, on_timer);
    MUST(!timer_create(CLOCK_MONOTONIC, &(struct sigevent){.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGUSR1},
                       &timer) &&
         !timer_settime(timer, 0, &(struct itimerspec){{0, 200000}, {0, 1}}, NULL));
    while (take_bytes())
        continue;
    timer_delete(timer);
    printf("%lu bytes, sum %lu, %u wrong, handler %s\n", bytes_read, byte_sum, wrong, rounds ? "ran" : "never ran");
}

static void *take_all(void *unused)
{
    while (take_bytes())
        continue;
    return unused;
}

CASE(threads_share_offset)
{
    pthread_t thread;
    load_expected();
    take_bytes(); /* or one thread would read from the kernel for as long as the other takes to attach */
    MUST(pthread_create(&thread, NULL, take_all, NULL) == 0);
    take_all(NULL);
    pthread_join(thread, NULL);
    printf("%lu bytes, sum %lu\n", bytes_read, byte_sum);
}

static void *read_for_ever(void *unused)
{
    for (char byte; pread(shared_fd, &byte, 1, 0) == 1;)
        rounds++;
    return unused;
}

CASE(cancelled)
{
    pthread_t thread;
    void *result;
    load_expected();
    MUST(pthread_create(&thread, NULL, read_for_ever, NULL) == 0);
    while (rounds < 1000)
        usleep(100);
    MUST(!pthread_cancel(thread) && !pthread_join(thread, &result) && result == PTHREAD_CANCELED);
    show_next(shared_fd);
}

CASE(small_stack)
{
    pthread_attr_t attributes;
    pthread_t thread;
    enough = true;
    MUST(!pthread_attr_init(&attributes) && !pthread_attr_setstacksize(&attributes, 32 << 10) &&
         !pthread_create(&thread, &attributes, read_until_enough, NULL) && !pthread_join(thread, NULL));
    show_next(open_and_read(O_RDONLY));
    char command[64];
    snprintf(command, sizeof command, "ls /proc/%d/task | wc -l", getpid());
    MUST(system(command) == 0);
}

/* Any call that the program itself does not make is fatal. */
CASE(seccomp)
{
#define ALLOW(name) BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_##name, 0, 1), BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)
    struct sock_filter filter[] = {BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0),
                                   ALLOW(read),
                                   ALLOW(write),
                                   ALLOW(openat),
                                   ALLOW(exit_group),
                                   BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS)};
    int fd = open_and_read(O_RDONLY);
    MUST(!prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) &&
         !prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){sizeof filter / sizeof *filter, filter}));
    show_next(fd);
    show_next(open_and_read(O_RDONLY));
    _exit(0);
}

CASE(privileges_dropped)
{
    int fd = open_and_read(O_RDONLY), mappings = open("/proc/self/maps", O_RDONLY);
    MUST(setresuid(NOBODY, NOBODY, NOBODY) == 0);
    show_next(fd);
    FILE *stream = fdopen(mappings, "r");
    for (char line[512]; fgets(line, sizeof line, stream);)
        if (strstr(line, "memfd:"))
            fputs(line, stdout);
    fclose(stream);
}

CASE(address_space_lowered)
{
    int fd = open_and_read(O_RDONLY);
    MUST(setrlimit(RLIMIT_AS, &(struct rlimit){64 << 20, 64 << 20}) == 0);
    void *volatile memory = malloc(32 << 20);
    MUST(memory);
    free(memory);
    show_next(fd);
}

/* Their blocks lie side by side, so with large pages those that are in use share one with some that are not. */
CASE(streams_outlast_the_mapping)
{
    FILE *streams[20];
    char name[32], line[64];
    for (int i = 0; i < 20; i++) {
        snprintf(name, sizeof name, "small%d", i);
        MUST((streams[i] = fopen(name, "r")) && fgets(line, sizeof line, streams[i]));
    }
    for (int i = 0; i < 20; i += 3)
        fclose(streams[i]);
    MUST(setrlimit(RLIMIT_AS, &(struct rlimit){64 << 20, 64 << 20}) == 0);
    for (int i = 0; i < 20; i++)
        while (i % 3 && fgets(line, sizeof line, streams[i]))
            fputs(line, stdout);
}

CASE(dlerror_is_kept)
{
    MUST(!dlopen("./absent.so", RTLD_NOW));
    const char *message = dlerror();
    close(dup(open_and_read(O_RDONLY)));
    puts(message);
    puts(dlerror() ? "another" : "no other");
}

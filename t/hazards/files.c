/* Files that change other than by write, and files that are not plain ones. */
#include <errno.h>
#include <linux/aio_abi.h>
#include <stdint.h>
#include <sys/mman.h>
#include <sys/sendfile.h>

#include "t/hazards/hazards.h"

#define PAGE 4096

static int file_of(const char *name, const char *text)
{
    int fd = open(name, O_RDWR | O_CREAT | O_TRUNC, 0600);
    MUST(fd >= 0 && pwrite(fd, text, strlen(text), 0) > 0);
    return fd;
}

/* Each change strikes a file that is cached again. */
static void show_after(int fd, const char *change, long result)
{
    printf("%s %ld: ", change, result);
    show_at(fd, 0);
    MUST(system("iol warm f >/dev/null") == 0);
    show_at(fd, 0);
}

CASE(changed_without_write)
{
    int fd = open_and_read(O_RDONLY), target = open("f", O_WRONLY), ends[2];
    int source = file_of("g", "abcdefghijklmnopqrstuvwxyz0123456789");
    show_after(fd, "copy_file_range", copy_file_range(source, NULL, target, &(off_t){0}, 8, 0));
    show_after(fd, "sendfile", sendfile(target, source, NULL, 4));
    MUST(pipe(ends) == 0 && write(ends[1], "PIPED", 5) == 5);
    show_after(fd, "splice", splice(ends[0], NULL, target, NULL, 5, 0));
    show_after(fd, "collapse", fallocate(target, FALLOC_FL_COLLAPSE_RANGE, 0, PAGE));
    show_after(fd, "punch", fallocate(target, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 2, 3));
    show_after(fd, "truncate", truncate("f", 10));
    show_after(fd, "O_TRUNC", close(open("f", O_WRONLY | O_TRUNC)));
}

CASE(kernel_aio)
{
    aio_context_t context = 0;
    struct io_event event;
    int fd = open_and_read(O_RDWR);
    struct iocb request = {
        .aio_lio_opcode = IOCB_CMD_PWRITE, .aio_fildes = fd, .aio_buf = (uintptr_t) "by AIO", .aio_nbytes = 6};
    if (syscall(SYS_io_setup, 1, &context) == 0)
        MUST(syscall(SYS_io_submit, context, 1, &(struct iocb *){&request}) == 1 &&
             syscall(SYS_io_getevents, context, 1, 1, &event, NULL) == 1);
    show_at(fd, 0);
}

static void store_twice(int protection)
{
    int fd = open_and_read(O_RDWR);
    char *page = mmap(NULL, PAGE, protection, MAP_SHARED, fd, 0);
    MUST(page != MAP_FAILED && mprotect(page, PAGE, PROT_READ | PROT_WRITE) == 0);
    for (int i = 0; i < 2; i++) {
        page[i] = '#';
        show_at(fd, 0);
        MUST(system("iol warm f >/dev/null 2>&1; head -n 1 f") == 0);
    }
}

CASE(mapped)
{
    store_twice(PROT_READ | PROT_WRITE);
}

CASE(mapped_then_made_writable)
{
    store_twice(PROT_READ);
}

CASE(open_flags)
{
    static char aligned[PAGE] __attribute__((aligned(PAGE)));
    int fd = open_and_read(O_RDONLY), direct = open("f", O_RDONLY | O_DIRECT);
    printf("%zd ", read(direct, aligned, PAGE));
    printf("%zd\n", read(direct, aligned + 1, 100));
    show_next(open("f", O_PATH));
    show_next(open("f", O_WRONLY));
    show_next(open(".", O_RDONLY));

    int appender = open_and_read(O_RDWR | O_APPEND);
    MUST(write(appender, "appended", 8) == 8);
    show_next(appender);
    show_at(fd, lseek(appender, 0, SEEK_CUR) - 12);
    int plain = open_and_read(O_RDWR);
    MUST(fcntl(plain, F_SETFL, O_APPEND) == 0 && write(plain, "more", 4) == 4);
    show_at(fd, lseek(plain, 0, SEEK_CUR) - 12);
}

CASE(sparse)
{
    const off_t far = ((off_t)5 << 30) + 12345;
    int fd = open_and_read(O_RDWR);
    MUST(pwrite(fd, "past 4 GiB", 10, far) == 10);
    usleep(50000);
    show_next(fd);
    show_at(fd, far - 3);
    show_at(fd, far - 3);
    show_at(fd, far - ((off_t)4 << 30));
    off_t hole = lseek(fd, 0, SEEK_HOLE);
    show_next(fd);
    printf("%lld %lld\n", (long long)hole, (long long)lseek(fd, hole, SEEK_DATA));
    lseek(fd, far, SEEK_SET);
    show_next(fd);
    show_next(fd);
    show_at(fd, INT64_MAX - 4);
    printf("%lld\n", (long long)lseek(fd, INT64_MAX, SEEK_CUR));
}

CASE(replaced_while_open)
{
    int fd = open_and_read(O_RDWR);
    close(file_of("g", "the newcomer"));
    MUST(rename("g", "f") == 0);
    show_next(fd);
    int newcomer = open_and_read(O_RDONLY);
    MUST(pwrite(fd, "nameless", 8, 0) == 8 && unlink("f") == 0);
    show_at(fd, 0);
    show_at(newcomer, 0);
}

/* ext4 gives a freed inode to the next file in the directory. All of these have one size. */
CASE(inode_reused)
{
    for (int i = 0; i < 10; i++) {
        char text[32];
        snprintf(text, sizeof text, "version %d", i);
        unlink("f");
        close(file_of("f", text));
        close(open_and_read(O_RDONLY));
        MUST(system("iol warm f >/dev/null") == 0);
        close(open_and_read(O_RDONLY));
    }
}

CASE(bad_pointer)
{
    int fd = open_and_read(O_RDONLY);
    char *volatile pointers[] = {NULL, (char *)100, (char *)-PAGE};
    for (int i = 0; i < 3; i++) {
        ssize_t result = read(fd, pointers[i], 10);
        printf("%zd %d\n", result, errno);
    }
    show_next(fd);
}

/*
 * stalled-write direct|aio FILE: overwrites the first page with "new_", by O_DIRECT. The first step ends with the write
 * inside the kernel, waiting for its own buffer; the second when it has completed. The file stays open until the end.
 */
#include <fcntl.h>
#include <linux/aio_abi.h>
#include <linux/userfaultfd.h>
#include <pthread.h>
#include <stdint.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include "t/helpers/steps.h"

static size_t page;
static int faults;

static char *new_page(void)
{
    char *address = mmap(NULL, page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    require(address != MAP_FAILED, "mmap");
    return address;
}

static char *missing_page(void)
{
    char *address = new_page();
    struct uffdio_api version = {.api = UFFD_API};
    struct uffdio_register range = {.range = {(uintptr_t)address, page}, .mode = UFFDIO_REGISTER_MODE_MISSING};
    faults = (int)syscall(SYS_userfaultfd, 0);
    require(faults >= 0 && !ioctl(faults, UFFDIO_API, &version) && !ioctl(faults, UFFDIO_REGISTER, &range),
            "userfaultfd");
    return address;
}

static void *supply_when_told(void *missing)
{
    struct uffd_msg fault;
    char *bytes = new_page();
    memcpy(bytes, "new_", sizeof "new_");
    require(read(faults, &fault, sizeof fault) == sizeof fault, "waiting for the fault");
    step_done();
    struct uffdio_copy copy = {.dst = (uintptr_t)missing, .src = (uintptr_t)bytes, .len = page};
    require(!ioctl(faults, UFFDIO_COPY, &copy), "UFFDIO_COPY");
    return NULL;
}

static long write_by_aio(int fd, const char *bytes)
{
    aio_context_t context = 0;
    struct io_event outcome = {0};
    struct iocb request = {
        .aio_fildes = fd, .aio_lio_opcode = IOCB_CMD_PWRITE, .aio_buf = (uintptr_t)bytes, .aio_nbytes = page};
    require(!syscall(SYS_io_setup, 1L, &context) &&
                syscall(SYS_io_submit, context, 1L, &(struct iocb *){&request}) == 1 &&
                syscall(SYS_io_getevents, context, 1L, 1L, &outcome, NULL) == 1,
            "AIO");
    return outcome.res;
}

int main(int argc, char **argv)
{
    require(argc == 3, "usage: stalled-write direct|aio FILE");
    page = sysconf(_SC_PAGESIZE);
    int fd = open(argv[2], O_WRONLY | O_DIRECT);
    char *buffer = missing_page();
    pthread_t supplier;
    require(fd >= 0 && !pthread_create(&supplier, NULL, supply_when_told, buffer), argv[2]);
    require((strcmp(argv[1], "aio") == 0 ? write_by_aio(fd, buffer) : pwrite(fd, buffer, page, 0)) == (long)page,
            "write");
    pthread_join(supplier, NULL);
    step_done();
    return 0;
}

#include "libiol/api/shared.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "libiol/api/process.h"
#include "protocol/compat.h"

int iol_shared_map(int fd, size_t size, int protection, void **memory)
{
    struct stat status;
    int seals = fcntl(fd, F_GET_SEALS);
    if (seals < 0 || !(seals & F_SEAL_SHRINK) || fstat(fd, &status) < 0 || (size_t)status.st_size != size)
        return -EPROTO;
    void *mapped = mmap(NULL, size, protection, MAP_SHARED, fd, 0);
    if (mapped == MAP_FAILED)
        return -errno;
    madvise(mapped, size, MADV_DONTFORK);
    iol_usage_add(IOL_USAGE_MAPPINGS, 1);
    *memory = mapped;
    return 0;
}

static int size_and_map(int fd, size_t size, bool only_writer, void **memory)
{
    if (ftruncate(fd, (off_t)size) < 0 || fcntl(fd, F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW) < 0)
        return -errno;
    int error = iol_shared_map(fd, size, PROT_READ | PROT_WRITE, memory);
    if (!error && fcntl(fd, F_ADD_SEALS, F_SEAL_SEAL | (only_writer ? F_SEAL_FUTURE_WRITE : 0)) < 0) {
        error = -errno;
        munmap(*memory, size);
    }
    return error;
}

int iol_shared_new(const char *name, size_t size, bool only_writer, void **memory)
{
    /* Past this limit the kernel would raise SIGXFSZ. */
    struct rlimit limit;
    if (getrlimit(RLIMIT_FSIZE, &limit) == 0 && size > limit.rlim_cur)
        return -EFBIG;
    int fd = memfd_create(name, MFD_CLOEXEC | MFD_ALLOW_SEALING);
    if (fd < 0)
        return -errno;
    int error = size_and_map(fd, size, only_writer, memory);
    if (error)
        close(fd);
    return error ? error : fd;
}

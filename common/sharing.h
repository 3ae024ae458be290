/* Where a job shares what it has learnt with other nodes, as its environment says. Nothing here touches a mount. */
#ifndef COMMON_SHARING_H
#define COMMON_SHARING_H

#include <sys/stat.h>

#include "protocol/stable.h"

#define SHARING_VARIABLE "IOL_SHARED"
#define SHARING_SIZE_VARIABLE "IOL_SHARED_SIZE"
#define SHARING_SUFFIX ".pack"

/* Zero is no sharing. */
struct sharing {
    char directory[IOL_STABLE_PATH]; /* absolute */
    uint64_t limit;
    bool
        is_invited; /* by IOL_SHARED. Otherwise it is a cache directory: for profiles alone, and only on a slow mount */
};

/* NULL, or what is wrong with the variables, which then share nothing. */
const char *sharing_read(struct sharing *sharing, char *const *environment, const char *cwd);

/* Whether it is a file of this user's, on which nobody else has any of `permissions`, such as S_IWOTH. */
bool sharing_is_private(const struct stat *status, unsigned permissions);

/* As text, for a message. Parsing nonsense gives no sharing. */
#define SHARING_TEXT (IOL_STABLE_PATH + 32)
void sharing_format(const struct sharing *sharing, char text[SHARING_TEXT]);
void sharing_parse(struct sharing *sharing, const char *text);

#endif

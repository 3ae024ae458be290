/* The two special values in the results and arguments of descriptor calls. */
#ifndef LIBIOL_FD_SENTINELS_H
#define LIBIOL_FD_SENTINELS_H

#define IOL_PASS (-4096L)

/* As an offset: the description's own, which then moves. */
#define IOL_AT_OFFSET (-1L)

#endif

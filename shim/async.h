/* Asynchronous I/O, which uses a descriptor at a moment that the table never sees. */
#ifndef SHIM_ASYNC_H
#define SHIM_ASYNC_H

/* Before anything may set up an io_uring unseen. */
void shim_expect_ring(void);

/* For the arguments of io_uring_setup and io_submit. */
void shim_before_ring(const void *parameters);
void shim_before_submitting(long count, const void *requests);

#endif

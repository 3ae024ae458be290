/* What syscall() shares with the entry points of write.c. */
#ifndef SHIM_WRITE_H
#define SHIM_WRITE_H

/* Just before copy_file_range. Returns 0, or the negative errno value with which it must fail. */
long shim_copying_refusal(int from, int to);

#endif

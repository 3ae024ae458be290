#ifndef COMMON_DESCRIPTORS_H
#define COMMON_DESCRIPTORS_H

/* closefrom came with glibc 2.34, and its system call with Linux 5.9. */
void close_from(int first);

#endif

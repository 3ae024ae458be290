/* The client's half of protocol/glance.h. */
#ifndef LIBIOL_FD_GLANCE_H
#define LIBIOL_FD_GLANCE_H

/* Before a descriptor is closed. */
void iol_glance_closing(int fd);

#endif

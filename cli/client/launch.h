/* Starting the daemon in the background. */
#ifndef CLI_CLIENT_LAUNCH_H
#define CLI_CLIENT_LAUNCH_H

#include <stdbool.h>

enum launch {
    LAUNCH_READY,
    LAUNCH_TAKEN,  /* another daemon has the directory */
    LAUNCH_FAILED, /* and the cause has been printed */
};

/* `options` are iold's, and end with NULL. Returns when the daemon serves. */
enum launch launch_daemon(char *const *options);

/*
 * Claims the directory and opens its control socket for a new daemon, and returns while that starts. Requests wait in
 * the socket. False if that cannot be done or the last daemon logged a complaint; launch_daemon then says why.
 */
bool launch_without_waiting(const char *directory, char *option);

#endif

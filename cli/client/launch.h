/* Starting the daemon in the background. */
#ifndef CLI_CLIENT_LAUNCH_H
#define CLI_CLIENT_LAUNCH_H

enum launch {
    LAUNCH_READY,
    LAUNCH_TAKEN,  /* another daemon has the directory */
    LAUNCH_FAILED, /* and the cause has been printed */
};

/* `options` are iold's, and end with NULL. Returns when the daemon serves. */
enum launch launch_daemon(char *const *options);

#endif

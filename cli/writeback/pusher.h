/*
 * The pusher: the process that serves one staging area. It is apart from the daemon, so that it has the job's own user,
 * mounts and limits, and so that the daemon stays expendable.
 */
#ifndef CLI_WRITEBACK_PUSHER_H
#define CLI_WRITEBACK_PUSHER_H

#define PUSHER_OPTION "--pusher"
#define PUSHER_FOR_JOB "job"
#define PUSHER_FOR_SYNC "sync"

/* What it inherits. */
enum {
    PUSHER_AREA_FD = 3, /* locked */
    PUSHER_LISTENER_FD,
    PUSHER_LIFELINE_FD, /* a pipe, whose end says that whoever started it has gone */
    PUSHER_FDS
};

__attribute__((noreturn)) void pusher_main(const char *purpose, const char *area_path);

#endif

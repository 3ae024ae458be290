/* Owns the daemon's directory and the lock that holds it against any other daemon. */
#ifndef DAEMON_BASE_RUNTIME_DIR_H
#define DAEMON_BASE_RUNTIME_DIR_H

#include <stdbool.h>

extern char runtime_dir_path[];
extern int runtime_dir_fd;

/* Fails with one line if the directory is unsafe or taken. */
void runtime_dir_claim(void);

/* A socket in the directory that only this user can reach. */
int runtime_dir_bind(const char *name, int type);

/* Sends later complaints to a file in the directory. */
void runtime_dir_take_log(void);

/* False once someone has removed the directory, after which no new client can find this daemon. */
bool runtime_dir_intact(void);
void runtime_dir_leave(void);

#endif

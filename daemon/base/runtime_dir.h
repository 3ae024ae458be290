/* The daemon's folder, which it makes and holds against any other daemon. */
#ifndef DAEMON_BASE_RUNTIME_DIR_H
#define DAEMON_BASE_RUNTIME_DIR_H

#include <stdbool.h>

extern char home_path[];
extern int home_fd;

/* Fails with one line if the folder is unsafe or taken. */
void home_claim(void);

/* A socket in the folder that only this user can reach. */
int home_bind(const char *name, int type);

/* Sends later complaints to a file in the folder. */
void home_take_log(void);

/* False once someone has removed the folder, after which no new client can find this daemon. */
bool home_intact(void);
void home_leave(void);

#endif

/*
 * Programs that choose their own victims. The daemon never waits for one: it asks ahead, whenever a program's list
 * of victims runs low, and while the list is empty the candidate goes, as under LRU.
 */
#ifndef DAEMON_MANAGERS_PROGRAMS_H
#define DAEMON_MANAGERS_PROGRAMS_H

/* After an eviction. */
void programs_prompt(void);

#endif

#ifndef SHIM_START_H
#define SHIM_START_H

/* The shim's constructor, for calls that must not be missed when another library's constructor runs first. */
void shim_start(void);

#endif

/* Calls after which paths may lead elsewhere, or with other rights, than they do for the daemon. */
#ifndef SHIM_VIEW_H
#define SHIM_VIEW_H

/* While the originals of stand-ins can still be opened. */
void shim_before_view_change(void);

/* The next path in a stable tree has the daemon compare its view with this process's again. */
void shim_view_changed(void);

/* From now on the process asks the mount for everything. */
void shim_leave_stable_trees(void);

#endif

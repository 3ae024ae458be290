/* What syscall() does about stable trees. */
#ifndef SHIM_PATH_CALLS_H
#define SHIM_PATH_CALLS_H

/* The call's result if the table of names has answered it. Otherwise IOL_PASS, and stand-ins that it needs have
 * been swapped. */
long shim_answer_path_call(long number, const long *word);

/* After the kernel has answered it instead. */
void shim_after_path_call(long number, const long *word, long result);

#endif

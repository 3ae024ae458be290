/* launch WAY ROOT PROGRAM: starts the program in that way, under that root unless it is "/", and waits for it. */
#include <fcntl.h>
#include <libgen.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>
#include <wordexp.h>

static const char *way;

static int is(const char *name)
{
    return strcmp(way, name) == 0;
}

static void replace(char *program)
{
    char *arguments[] = {program, NULL};
    if (is("execve") || is("vfork"))
        execve(program, arguments, environ);
    else if (is("execv"))
        execv(program, arguments);
    else if (is("execvp"))
        execvp(basename(program), arguments);
    else if (is("execvpe"))
        execvpe(basename(program), arguments, environ);
    else if (is("execl"))
        execl(program, program, NULL);
    else if (is("execle"))
        execle(program, program, NULL, environ);
    else if (is("execlp"))
        execlp(basename(program), program, NULL);
    else if (is("fexecve"))
        fexecve(open(program, O_RDONLY), arguments, environ);
    else if (is("syscall"))
        syscall(SYS_execve, program, arguments, environ);
    else if (is("syscall-at"))
        syscall(SYS_execveat, AT_FDCWD, program, arguments, environ, 0);
#ifdef __GLIBC__
    else if (is("execveat"))
        execveat(AT_FDCWD, program, arguments, environ, 0);
#endif
    _exit(127);
}

static int through_pipe(const char *program)
{
    FILE *output = popen(program, "r"); /* NOLINT(cert-env33-c) */
    for (int letter; output && (letter = getc(output)) != EOF;)
        putchar(letter);
    return !output || pclose(output);
}

static int through_expansion(const char *program)
{
    char text[4096];
    wordexp_t words;
    snprintf(text, sizeof text, "\"$(%s)\"", program);
    return wordexp(text, &words, WRDE_SHOWERR) || puts(words.we_wordv[0]) < 0;
}

static pid_t start(char *program)
{
    char *arguments[] = {program, NULL};
    pid_t child = -1;
    if (is("posix_spawn"))
        posix_spawn(&child, program, NULL, NULL, arguments, environ);
    else if (is("posix_spawnp"))
        posix_spawnp(&child, basename(program), NULL, NULL, arguments, environ);
    else if (!is("vfork") || (child = vfork()) == 0) /* NOLINT(clang-analyzer-security.insecureAPI.vfork) */
        replace(program);                            /* NOLINT(clang-analyzer-unix.Vfork) */
    return child;
}

int main(int count, char **words)
{
    if (count != 4 || (strcmp(words[2], "/") != 0 && (chroot(words[2]) || chdir("/"))))
        return 2;
    way = words[1];
    if (is("system"))
        return system(words[3]) != 0; /* NOLINT(cert-env33-c) */
    if (is("popen"))
        return through_pipe(words[3]);
    if (is("wordexp"))
        return through_expansion(words[3]);
    int status = 1;
    waitpid(start(words[3]), &status, 0);
    return status != 0;
}

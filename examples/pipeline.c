/*
 * pipeline COMMAND... [: COMMAND...]...: like a shell's pipeline, but joined by sockets that channels can run over.
 * The exit status is that of the last command.
 */
#include <err.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

static pid_t start(char **command, int input, int output)
{
    if (!*command)
        errx(2, "usage: pipeline COMMAND... [: COMMAND...]...");
    pid_t pid = fork();
    if (pid < 0)
        err(2, "fork");
    if (pid == 0) {
        if (dup2(input, STDIN_FILENO) >= 0 && dup2(output, STDOUT_FILENO) >= 0)
            execvp(*command, command);
        err(127, "%s", *command);
    }

    /* A copy left open here would hide one command's end from its neighbour. */
    if (input != STDIN_FILENO)
        close(input);
    if (output != STDOUT_FILENO)
        close(output);
    return pid;
}

int main(int argc, char **argv)
{
    char **command = argv + 1;
    int input = STDIN_FILENO, ends[2];
    for (int index = 1; index < argc; index++) {
        if (strcmp(argv[index], ":") != 0)
            continue;
        argv[index] = NULL;
        if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) < 0)
            err(2, "socketpair");
        start(command, input, ends[1]);
        input = ends[0];
        command = argv + index + 1;
    }
    int status = 0;
    waitpid(start(command, input, STDOUT_FILENO), &status, 0);
    while (wait(NULL) > 0)
        ;
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

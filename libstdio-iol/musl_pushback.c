/* The functions in which musl may store into a stream's read buffer, or replace it; see musl.c. */
#include <stdarg.h>
#include <wchar.h>

#include "libiol/entry.h"
#include "libstdio-iol/adapter.h"

static void after_store(FILE *file, bool locked)
{
    if (locked)
        funlockfile(file);
}

#define ON_OWN_BUFFER(file, call)                                                                                      \
    ({                                                                                                                 \
        bool locked = iol_musl_before_store(file);                                                                     \
        __auto_type result = (call);                                                                                   \
        after_store(file, locked);                                                                                     \
        result;                                                                                                        \
    })

#define STORING(type, name, file, arguments, ...)                                                                      \
    ENTRY(type, name, __VA_ARGS__)                                                                                     \
    {                                                                                                                  \
        return ON_OWN_BUFFER(file, REAL(name) arguments);                                                              \
    }

ENTRY(int, ungetc, int byte, FILE *file)
{
    return iol_musl_step_back(file, byte) ? byte : ON_OWN_BUFFER(file, REAL(ungetc)(byte, file));
}

ENTRY(void, setbuf, FILE *file, char *buffer)
{
    after_store(file, iol_musl_before_store(file));
    REAL(setbuf)(file, buffer);
}

ENTRY(void, setbuffer, FILE *file, char *buffer, size_t size)
{
    after_store(file, iol_musl_before_store(file));
    REAL(setbuffer)(file, buffer, size);
}

STORING(int, setvbuf, file, (file, buffer, mode, size), FILE *file, char *buffer, int mode, size_t size)
STORING(char *, fgetln, file, (file, length), FILE *file, size_t *length)

/* musl lets wide functions follow byte functions on one stream. */
STORING(wint_t, ungetwc, file, (wide, file), wint_t wide, FILE *file)
STORING(wint_t, fgetwc, file, (file), FILE *file)
STORING(wint_t, fgetwc_unlocked, file, (file), FILE *file)
STORING(wint_t, getwc, file, (file), FILE *file)
STORING(wint_t, getwc_unlocked, file, (file), FILE *file)
STORING(wint_t, getwchar, stdin, (), void)
STORING(wint_t, getwchar_unlocked, stdin, (), void)
STORING(wchar_t *, fgetws, file, (line, size, file), wchar_t *line, int size, FILE *file)
STORING(wchar_t *, fgetws_unlocked, file, (line, size, file), wchar_t *line, int size, FILE *file)
STORING(int, vfwscanf, file, (file, format, arguments), FILE *file, const wchar_t *format, va_list arguments)
STORING(int, vwscanf, stdin, (format, arguments), const wchar_t *format, va_list arguments)

ENTRY(int, fwscanf, FILE *file, const wchar_t *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    int result = iol_entry_vfwscanf(file, format, arguments);
    va_end(arguments);
    return result;
}

ENTRY(int, wscanf, const wchar_t *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    int result = iol_entry_vfwscanf(stdin, format, arguments);
    va_end(arguments);
    return result;
}

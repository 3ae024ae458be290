#!/bin/bash
# Prints each function that libc exports to programs and that may take a descriptor or a stream: those whose prototype
# says so, and those that no header declares. With --paths, prints those whose prototype may have a path.
set -eu -o pipefail
export LC_ALL=C

libc=$(cc -print-file-name=libc.so.6)

# Each header by itself would be slow, and a few refuse to be included or clash with others.
headers() {
    dpkg -L libc6-dev | sed -n 's|^/usr/include/\(x86_64-linux-gnu/\)\?||p' | grep '\.h$' |
        grep -vE '^(bits|gnu|finclude)/|^(regexp|sys/elf|sys/vm86)\.h' | sed 's/.*/#include <&>/'
}

{
    nm -D --defined-only "$libc" | sed -n '/GLIBC_PRIVATE/d; s/^[0-9a-f]* [TWi] \([^@]*\)@@.*/\1/p' | xargs
    headers | cc -E -P -D_GNU_SOURCE -D_FORTIFY_SOURCE=2 -O2 -w -
} | KIND=${1-} perl -e '
    my %wanted = map { $_ => 1 } split " ", <STDIN>;
    my $headers = join " ", <STDIN>;
    my %takes;
    while ($headers =~ /\bextern\b[^;{}()]*?(\w+)\s*(\((?:[^()]++|(?2))*\))([^;{}]*)/g) {
        my ($name, $parameters, $rest) = ($1, $2, $3);
        my $alias = $rest =~ /__asm__\s*\("" "(\w+)"/ ? $1 : $name;
        my $takes = $parameters =~ /\b(_*FILE|DIR|aiocb\w*|msghdr|mmsghdr|pollfd|fd_set|posix_spawn_file_actions_t)\b/
            || $parameters =~ /\bint\s+\**_*(\w*f(d|ildes|iledes?)\w*|\w*desc\w*|d|s|sock\w*|__?[a-z]*dir)\b/;
        $takes = $parameters =~ /char\s*\*[\s\w*]*?(\w*(path|file|dir|template|pattern|root)\w*|_(name|from|to|old|new))\b/
            if $ENV{KIND};
        $takes{$_} ||= $takes for $name, $alias;
    }
    print "$_\n" for sort grep { $takes{$_} // (!$ENV{KIND} || /^fts(64)?_open$/) } keys %wanted'

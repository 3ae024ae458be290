# shellcheck shell=bash
# shellcheck disable=SC2016,SC2088 # the dollars and tildes in single quotes are for the user's shell
suite "A working day in an activated shell" git ripgrep r-base-core python3-pandas python3-scipy python3-pip-whl \
    python3-setuptools-whl
# shellcheck source=../day.sh
. "$SOURCE/benchmarks/day.sh"

PYTHON='env PYTHONPATH=$HOME/python /usr/bin/python3'
WHEELS=/usr/share/python-wheels
BACKDATE='touch -d 2024-01-01T00:00:00Z'
MAKEFILE='cat >sources/Makefile <<\END
library.a: $(patsubst %.c,%.o,$(wildcard unit?.c)); $(AR) rcD $@ $^
%.o: %.c; $(CC) -I include -MMD -c $<
-include *.d
END'

row_pandas() {
    day_job "import pandas, scipy.stats" --reads python "$PYTHON -c 'import pandas, scipy.stats; print(scipy.stats.norm.cdf(1))'"
}

row_numpy() {
    day_job "import numpy" --reads python "$PYTHON -c 'import numpy; print(numpy.arange(9).sum())'"
}

row_dates() {
    day_job "import dateutil.parser, pytz" --reads python \
        "$PYTHON -c 'import dateutil.parser, pytz; print(dateutil.parser.parse(\"1 May 2020\"), len(pytz.all_timezones))'"
}

row_r() {
    [ -d /usr/lib/R ] || skip_row "it needs Debian's r-base-core"
    day_job "R, fitting a spline" --reads r \
        "env R_HOME=\$HOME/r LD_LIBRARY_PATH=\$HOME/r/lib r/bin/exec/R --no-echo --vanilla -f r/fit.R"
}

row_git_status() {
    day_job "git status" --reads repository "git --no-optional-locks -C ~/repository status"
}

row_git_grep() {
    day_job "git grep" --reads repository "git -C ~/repository grep -c define"
}

row_git_commit() {
    day_job "git commit" --before 'echo "/* $RANDOM */" >>repository/types.h' repository \
        "git -C repository -c user.name=workload -c user.email=workload@example.invalid commit -qam 'Note a number'"
}

row_rg() {
    day_job "rg" --reads --filter sort headers "rg -c define headers"
}

row_ls() {
    day_job "ls -lR" --reads sources "ls -lR sources"
}

row_du() {
    day_job "du" --reads --filter 'sort -k 2' python "du --apparent-size python"
}

row_tar() {
    day_job "tar | gzip" --reads sources "sh -c 'tar -c --sort=name sources | gzip | cksum'"
}

row_epoch() {
    day_job "a shuffled epoch" --reads clips "shuffled-epoch clips"
}

row_build() {
    day_job "make -j2" --setup "$MAKEFILE"$'\n'"$BACKDATE sources/Makefile sources" --before 'rm -f sources/*.[oda]' sources \
        "sh -c 'make -s -j2 -C sources && cksum <sources/library.a'"
}

row_rebuild() {
    day_job "make, with one file to build again" --before 'rm -f sources/unit3.o sources/library.a' \
        --setup "$MAKEFILE"$'\n'"make -s -C sources; $BACKDATE sources/Makefile sources; touch -d 2024-01-02 sources/*.[oda]" \
        sources "sh -c 'make -s -C sources && cksum <sources/library.a'"
}

row_pipeline() {
    day_job "a pipeline of 60 short tasks" --before 'rm -rf results; mkdir results' --setup 'cat >pipeline <<\END
for sample in epoch/0/1?.sample epoch/0/2?.sample; do
    name=results/${sample##*/}
    tr -s " " "\n" <$sample >$name.words
    sort -u $name.words >$name.sorted
    wc -l <$name.sorted
done
END'$'\n'"$BACKDATE pipeline" epoch "sh pipeline"
}

row_install() {
    compgen -G "$WHEELS/setuptools-*.whl" >/dev/null || skip_row "it needs Debian's python3-pip-whl and python3-setuptools-whl"
    day_job "pip install" --before 'rm -rf site' '' "sh -c 'PYTHONPATH=\$(echo $WHEELS/pip-*.whl) /usr/bin/python3 -m pip -q \
        --no-cache-dir install --no-index --no-compile --target site $WHEELS/setuptools-*.whl && cat site/setuptools/*.py | cksum'"
}

row_short_processes() {
    day_job "200 times head -c 10 of a local file" --counter none \
        --against "an empty preloaded library" 'export LD_PRELOAD=$TOOLS/libempty.so' 0.8 '' \
        'for i in {1..200}; do head -c 10 /etc/passwd; done'
}

row_local_rg() {
    day_job "rg over a local tree" --setup 'rg -c define /usr/include >/dev/null' \
        --counter none --filter sort --against "the page cache" : 0.95 '' "rg -c define /usr/include"
}

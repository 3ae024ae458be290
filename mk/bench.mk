# Benchmarks. ONLY names suites and rows, as in `make bench ONLY='main/wc stdio'`; QUICK=1 and LONG=1 pick a form;
# UPDATE=1 keeps the other rows of the last result.

BENCH_PACKAGES += hyperfine jq sqlite3 mawk xz-utils git sshfs fuse3 openssh-sftp-server
PROFILE_PACKAGES := google-perftools libgoogle-perftools4 binutils
REPORT_PACKAGES := gnuplot-nox
TEST_PACKAGES += fio $(BENCH_PACKAGES) $(PROFILE_PACKAGES) $(REPORT_PACKAGES)

# A fragment gives a workload more objects by naming them as its prerequisites, and libraries by its WORKLOAD_LIBS.
# It appends to BENCH_PROGRAMS whatever else its suite runs.
BENCH_PROGRAMS += $(patsubst %.c,$(BUILD)/%,$(wildcard workloads/*.c))
TEST_PROGRAMS += $(BENCH_PROGRAMS)

$(BUILD)/workloads/%: $(BUILD)/obj/workloads/%.o
	@mkdir -p $(@D)
	$(LINK) $(filter %.o,$^) $(filter %.a,$^) $(WORKLOAD_LIBS) -pthread -o $@

BENCH = IOL_BUILD=$(abspath $(BUILD)) benchmarks/run.sh $(if $(QUICK),--quick) $(if $(LONG),--long) \
	$(if $(ROUNDS),--rounds $(ROUNDS)) $(if $(UPDATE),--update)
rows = $(foreach name,$(or $(ONLY),$(1)),'$(name)')

.PHONY: bench bench-programs bench-setup demo profile report
.SECONDEXPANSION:
bench-programs: all $$(BENCH_PROGRAMS)

bench-setup:
	@scripts/install-packages.sh $(PACKAGES) $(BENCH_PACKAGES)
	@$(MAKE) -s -j$(JOBS) bench-programs

bench: bench-setup
	@$(BENCH) $(call rows)

# On Debian 12 the web server's parser would bring Node.js with it.
DEMO_PACKAGES := sqlite3 sshfs fuse3 openssh-sftp-server python3-pandas python3-scipy
demo:
	@scripts/install-packages.sh $(filter-out $(HTTPD_PACKAGES),$(PACKAGES))
	@scripts/install-packages.sh $(DEMO_PACKAGES) || true
	@$(MAKE) -s -j$(JOBS) all $(addprefix $(BUILD)/workloads/,words sftp-relay shuffled-epoch touch-mapped)
	@IOL_BUILD=$(abspath $(BUILD)) benchmarks/demo.sh $(ONLY)

profile: bench-setup
	@scripts/install-packages.sh $(PROFILE_PACKAGES)
	@$(BENCH) --quick --profile --output $(BUILD)/bench/profile.json \
		$(call rows,main/sqlite_lookups main/sqlite_scan main/mawk main/pread)

# The page is written even if a row failed, since it shows that too.
REPORT := $(BUILD)/report/report
report: bench-setup
	@scripts/install-packages.sh $(PROFILE_PACKAGES) $(REPORT_PACKAGES)
	@$(BENCH) --profile --output $(REPORT).json $(call rows); status=$$?; [ $$status -le 1 ] && \
		benchmarks/show.sh --html $(REPORT).json >$(REPORT).html && echo "The page is $(REPORT).html" && exit $$status

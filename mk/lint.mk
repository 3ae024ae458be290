# A stamp per file keeps a second run short.

LINT_PACKAGES := clang-format clang-tidy shellcheck
sources_named = $(patsubst ./%,%,$(shell find . \( -name build -o -name .git \) -prune -o -name '$(1)' -print))
LINT_C := $(call sources_named,*.c)
LINT_HEADERS := $(call sources_named,*.h)
LINT_SHELL := $(call sources_named,*.sh) $(call sources_named,*.bash) .ci/run

.PHONY: lint lint-layers lint-format lint-shell lint-tidy format
# In a directory of its own, where no object was compiled with its warnings let through.
LINT_BUILD ?= $(BUILD)/strict
lint ci: export WERROR := 1
lint:
	@scripts/install-packages.sh $(PACKAGES) $(LINT_PACKAGES)
	$(MAKE) -s -k -j$(JOBS) BUILD=$(LINT_BUILD) test-programs lint-layers lint-format lint-shell lint-tidy

# `make test` and `make lint` at once. The linters get the processor time that the tests leave, and report last.
.PHONY: ci
ci:
	@scripts/install-packages.sh $(PACKAGES) $(TEST_PACKAGES) $(LINT_PACKAGES)
	$(MAKE) -s -j$(JOBS) test-programs
	@nice -n 19 $(MAKE) LINT_BUILD=$(BUILD) lint >$(BUILD)/lint.log 2>&1 & linters=$$!; $(MAKE) test; tested=$$?; \
		wait $$linters; linted=$$?; cat $(BUILD)/lint.log; [ $$tested -eq 0 ] && [ $$linted -eq 0 ]

lint-layers:
	scripts/check-layers.sh

lint-format:
	clang-format --dry-run -Werror $(LINT_C) $(LINT_HEADERS)

lint-shell:
	shellcheck -x -P SCRIPTDIR $(LINT_SHELL)

# How many states the static analyzer explores from each function. Nearly all of clang-tidy's time goes to the few
# functions that use up this budget. clang's own is 225000.
ANALYZER_NODES ?= 10000
ANALYZER_FLAGS = -Xclang -analyzer-config -Xclang max-nodes=$(ANALYZER_NODES)

lint-tidy: $(patsubst %.c,$(BUILD)/lint/%.ok,$(LINT_C))

$(BUILD)/lint/%.ok: %.c .clang-tidy
	@mkdir -p $(@D)
	$(CC) $(LANGUAGE) $(LINT_FLAGS) -MM -MP -MT $@ -MF $@.new $< && mv $@.new $(@:.ok=.d)
	clang-tidy --quiet $< -- $(LANGUAGE) $(LINT_FLAGS) $(ANALYZER_FLAGS) >$@.log 2>&1 || { cat $@.log; false; }
	touch $@

format:
	@clang-format -i $(LINT_C) $(LINT_HEADERS)

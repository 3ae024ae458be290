# A stamp per file keeps a second run short.

LINT_PACKAGES := clang-format clang-tidy shellcheck
sources_named = $(patsubst ./%,%,$(shell find . \( -name build -o -name .git \) -prune -o -name '$(1)' -print))
LINT_C := $(call sources_named,*.c)
LINT_HEADERS := $(call sources_named,*.h)
LINT_SHELL := $(call sources_named,*.sh) $(call sources_named,*.bash) .ci/run

.PHONY: lint lint-layers lint-format lint-shell lint-tidy format
lint:
	@scripts/install-packages.sh $(PACKAGES) $(LINT_PACKAGES)
	$(MAKE) -s -k -j$(JOBS) test-programs lint-layers lint-format lint-shell lint-tidy

lint-layers:
	scripts/check-layers.sh

lint-format:
	clang-format --dry-run -Werror $(LINT_C) $(LINT_HEADERS)

lint-shell:
	shellcheck -x -P SCRIPTDIR $(LINT_SHELL)

lint-tidy: $(patsubst %.c,$(BUILD)/lint/%.ok,$(LINT_C))

$(BUILD)/lint/%.ok: %.c .clang-tidy
	@mkdir -p $(@D)
	$(CC) $(LANGUAGE) $(LINT_FLAGS) -MM -MP -MT $@ -MF $(@:.ok=.d) $<
	clang-tidy --quiet $< -- $(LANGUAGE) $(LINT_FLAGS) >$@.log 2>&1 || { cat $@.log; false; }
	touch $@

format:
	@clang-format -i $(LINT_C) $(LINT_HEADERS)

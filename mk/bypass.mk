# The programs of t71*: ways round the shim, programs that it cannot serve, and its entry points on other libcs.

TEST_PACKAGES += golang-go rustc python3-cffi valgrind bubblewrap qemu-user libc6-riscv64-cross libc6-arm64-cross \
	clang libclang-rt-dev $(if $(filter x86_64,$(shell uname -m)),libc6-i386)
BYPASS := $(BUILD)/t/bypass
BYPASS_PROGRAMS := $(addprefix $(BYPASS)/,plugin.so interposer.so reach reach-shared reach-archive reach-musl-dynamic \
	turns-go turns-go.so turns-rust turns-rust-raw launch launch-musl-stock launch-musl-dynamic pointers \
	newer newer-musl newer-musl-dynamic checked \
	$(addprefix checked-gcc-,address thread leak undefined static-thread) $(addprefix checked-clang-,address thread memory))
TEST_PROGRAMS += $(BYPASS_PROGRAMS)

$(BYPASS)/reach: TEST_LIBS = -Wl,--enable-new-dtags,-rpath,'$$ORIGIN'

$(BYPASS)/%.so: $(BUILD)/obj/t/bypass/%.o
	@mkdir -p $(@D)
	$(LINK) -shared $^ -o $@

$(BYPASS)/checked-gcc-%: t/bypass/checked.c
	@mkdir -p $(@D)
	gcc -O1 -pthread -fsanitize=$* $< -o $@

$(BYPASS)/checked-gcc-static-thread: t/bypass/checked.c
	@mkdir -p $(@D)
	gcc -O1 -pthread -fsanitize=thread -static-libtsan $< -o $@

$(BYPASS)/checked-clang-%: t/bypass/checked.c
	@mkdir -p $(@D)
	clang -O1 -pthread -fsanitize=$* $< -o $@

GO_BUILD = GOCACHE=$(abspath $(BUILD))/go-cache GOPROXY=off CC=gcc go build

$(BYPASS)/turns-go: t/bypass/turns.go
	$(GO_BUILD) -o $@ $<

$(BYPASS)/turns-go.so: t/bypass/turns.go
	$(GO_BUILD) -buildmode=c-shared -o $@ $<

$(BYPASS)/turns-rust $(BYPASS)/turns-rust-raw: t/bypass/turns.rs
	@mkdir -p $(@D)
	MAKEFLAGS= rustc -O -C strip=symbols $(if $(filter %-raw,$@),--cfg raw) $< -o $@

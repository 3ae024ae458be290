# libiol with its public headers, the examples, and the web server.

HTTPD_PACKAGES := libllhttp-dev,node-llhttp
PACKAGES += $(HTTPD_PACKAGES)
TEST_PACKAGES += curl groff-base

API_SOURCES := $(CLIENT_SOURCES) $(wildcard libiol/api/*.c)
API_MAP := libiol/api/libiol.map
API_SONAME := libiol.so.1
API_HEADERS := $(addprefix $(BUILD)/,$(wildcard include/*.h include/iol/*.h))
EXAMPLES := $(patsubst %.c,$(BUILD)/%,$(wildcard examples/*.c))

PRODUCTS += $(BUILD)/lib/libiol.so $(BUILD)/lib/libiol.a $(API_HEADERS) $(EXAMPLES) $(call with,llhttp,$(BUILD)/bin/iol-httpd)

# The examples include <iol.h>, as any program outside this tree would.
LANGUAGE += -Iinclude

$(BUILD)/include/%.h: include/%.h
	@mkdir -p $(@D)
	cp $< $@

# Never unloaded, since its fork handlers and its session last as long as the process.
$(BUILD)/lib/$(API_SONAME): $(call objects,$(API_SOURCES)) $(API_MAP)
	@mkdir -p $(@D)
	$(LINK) -shared -Wl,-soname,$(API_SONAME),--version-script=$(API_MAP),-z,defs,-z,nodelete $(filter %.o,$^) \
		-pthread -o $@

$(BUILD)/lib/libiol.so: $(BUILD)/lib/$(API_SONAME)
	ln -sf $(API_SONAME) $@

$(BUILD)/lib/libiol.a: $(call objects,$(API_SOURCES))
	@mkdir -p $(@D)
	rm -f $@
	$(AR) qcs $@ $^

$(EXAMPLES): $(BUILD)/examples/%: $(BUILD)/obj/examples/%.o $(BUILD)/lib/libiol.so
	@mkdir -p $(@D)
	$(LINK) $< -L$(BUILD)/lib -liol -Wl,-rpath,'$$ORIGIN/../lib' -o $@

# Debian 12 ships the HTTP parser as C source, and others as a library.
LLHTTP_OBJECTS := $(if $(wildcard $(LLHTTP_SOURCE)/llhttp.c),$(patsubst %,$(BUILD)/llhttp/%.o,api http llhttp))
LANGUAGE += -isystem $(LLHTTP_INCLUDE)

$(BUILD)/llhttp/%.o:
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) $(CFLAGS) -I$(LLHTTP_INCLUDE) -fPIC -c $(LLHTTP_SOURCE)/$*.c -o $@

$(BUILD)/bin/iol-httpd: $(call objects,$(wildcard workloads/httpd/*.c) common/escape.c common/fail.c common/options.c) \
		$(LLHTTP_OBJECTS) $(BUILD)/lib/libiol.a
	@mkdir -p $(@D)
	$(LINK) $^ -Wl,--as-needed $(if $(LLHTTP_OBJECTS),,-lllhttp) $(TOOL_LIBS) -o $@

$(BUILD)/workloads/cgi-worker $(BUILD)/workloads/messages $(BUILD)/t/helpers/api-steps: $(BUILD)/lib/libiol.a

# The API's tests in C run on a copy of the library built with the address and undefined-behaviour sanitizers.
API_SANITIZE := -O1 -fsanitize=address,undefined -fno-sanitize-recover=all
API_TESTS := $(patsubst %.c,$(BUILD)/%,$(wildcard t/t4*.c))

$(BUILD)/api-sanitized/%.o: %.c
	@mkdir -p $(@D)
	$(CC) $(COMPILE_FLAGS) $(API_SANITIZE) -c $< -o $@

$(API_TESTS): $(BUILD)/t/%: $(BUILD)/api-sanitized/t/%.o $(patsubst %.c,$(BUILD)/api-sanitized/%.o,$(API_SOURCES))
	@mkdir -p $(@D)
	$(LINK) $(API_SANITIZE) $^ -pthread -o $@

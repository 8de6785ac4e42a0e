# `make fuzz` runs every libFuzzer target for FUZZ_SECONDS, and `make fuzz-NAME` one of them.
# The corpus grows in build/fuzz/corpus, and an input that fails is saved in build/fuzz.

FUZZ_SECONDS ?= 600
FUZZ_CC ?= clang
FUZZERS := values options pages records texts
FUZZ := $(BUILD)/fuzz
# Checksums are ignored in this mode, so that damage reaches the parsers behind them.
# Tracing comparisons would slow every hashing loop; the dictionaries supply the keywords instead.
FUZZ_CFLAGS = $(SANITIZE) -fsanitize=address,undefined,fuzzer-no-link \
  -fno-sanitize-coverage=stack-depth,trace-cmp -DSQLITE_CORE -DFUZZING_BUILD_MODE_UNSAFE_FOR_PRODUCTION
FUZZ_OBJECTS := $(SOURCES:%.c=$(FUZZ)/%.o)

.PHONY: fuzz fuzzers $(FUZZERS:%=fuzz-%)

fuzz: $(FUZZERS:%=fuzz-%)

fuzzers:
	@sh ext/make/require.sh build $(FUZZ_CC)
	@sh ext/make/require.sh "$$($(FUZZ_CC) -print-resource-dir)/lib:libclang-rt-dev"
	@$(MAKE) --no-print-directory -s $(FUZZERS:%=$(FUZZ)/%)

$(FUZZERS:%=fuzz-%): fuzz-%: fuzzers
	@mkdir -p $(FUZZ)/corpus/$*
	$(FUZZ)/$* -max_total_time=$(FUZZ_SECONDS) -timeout=60 -max_len=256 -len_control=0 -print_final_stats=1 \
	  $(addprefix -dict=,$(wildcard tests/fuzz/$*.dict)) -artifact_prefix=$(FUZZ)/$*- $(FUZZ)/corpus/$*

$(FUZZERS:%=$(FUZZ)/%): $(FUZZ)/%: $(FUZZ)/tests/fuzz/%.o $(FUZZ)/tests/fuzz/harness.o $(FUZZ_OBJECTS)
	$(FUZZ_CC) -fsanitize=address,undefined,fuzzer -o $@ $^ -lsqlite3 $(LSH_LIBS)

$(FUZZ)/pages $(FUZZ)/records: $(FUZZ)/tests/fuzz/damage.o

$(FUZZ)/%.o: %.c
	@mkdir -p $(@D)
	$(FUZZ_CC) $(LSH_CFLAGS) $(FUZZ_CFLAGS) -MMD -MP -c $< -o $@

-include $(wildcard $(FUZZ_OBJECTS:.o=.d) $(FUZZ)/tests/fuzz/*.d)

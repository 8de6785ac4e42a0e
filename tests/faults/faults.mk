# The fault injector's harness. test_faults.py builds it when it needs it.

SWEEP_SOURCES := tests/faults/sweep.c tests/faults/injector.c

$(BUILD)/faults/sweep-asan: SWEEP_CFLAGS = $(SANITIZE) -fsanitize=address,undefined
$(BUILD)/faults/sweep $(BUILD)/faults/sweep-asan: $(SWEEP_SOURCES) tests/faults/injector.h
	@mkdir -p $(@D)
	$(CC) $(LSH_CFLAGS) -O2 -g $(SWEEP_CFLAGS) -o $@.$$$$ $(SWEEP_SOURCES) -lsqlite3 -ldl && mv $@.$$$$ $@

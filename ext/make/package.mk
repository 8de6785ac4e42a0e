# The extension for C programs: one source file, and a static library compiled from it.

.PHONY: amalgamation static
amalgamation: $(BUILD)/lsh.c $(BUILD)/lsh.h
static: $(BUILD)/liblsh.a $(BUILD)/lsh.h

$(BUILD)/lsh.h: ext/lsh.h
	@mkdir -p $(@D)
	cp $< $@

$(BUILD)/lsh.c: ext/make/amalgamate.awk LICENSE $(SOURCES) $(wildcard ext/*.h ext/*/*.h)
	@mkdir -p $(@D)
	@awk -f ext/make/amalgamate.awk $(SOURCES) > $@.part
	@mv $@.part $@

$(BUILD)/liblsh.a: $(BUILD)/lsh.c | $(BUILD)/objects/headers-found
	$(COMPILE) -DSQLITE_CORE -c $< -o $(BUILD)/objects/amalgamation.o
	$(AR) rcs $@ $(BUILD)/objects/amalgamation.o

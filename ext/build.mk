# Compiles the extension. Another BUILD folder with other CFLAGS or CC gives a variant beside it.

SOURCES := ext/lsh.c $(sort $(wildcard $(addprefix ext/,$(addsuffix /*.c,\
  base kernel value family index search store table functions))))
OBJECTS := $(SOURCES:ext/%.c=$(BUILD)/objects/%.o)
EXTENSION := $(BUILD)/lsh.so

CFLAGS ?= -O3
# Fused multiply-adds would make signatures differ between CPUs.
LSH_CFLAGS := -std=c11 -D_DEFAULT_SOURCE -Iext -Wall -Wextra -ffp-contract=off -fno-math-errno \
  -fPIC -fvisibility=hidden -pthread
LSH_LIBS := -l:libutf8proc.a -lm -pthread
LSH_LDFLAGS := -shared -Wl,--exclude-libs,ALL

.PHONY: extension
extension: $(EXTENSION)

$(EXTENSION): $(OBJECTS)
	$(CC) $(CFLAGS) $(LSH_LDFLAGS) $(LDFLAGS) -o $@ $(OBJECTS) $(LSH_LIBS)

$(BUILD)/objects/%.o: ext/%.c
	@mkdir -p $(@D)
	$(CC) $(LSH_CFLAGS) $(CPPFLAGS) $(CFLAGS) -MMD -MP -c $< -o $@

-include $(OBJECTS:.o=.d)

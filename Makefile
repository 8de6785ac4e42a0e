# `make` builds build/lsh.so. README.md lists the other targets.

BUILD := build
PREFIX ?= /usr/local

.PHONY: all install clean demo
all: extension

include ext/make/build.mk
-include ext/make/package.mk
-include tests/tests.mk

install: $(EXTENSION)
	install -d "$(DESTDIR)$(PREFIX)/lib" "$(DESTDIR)$(PREFIX)/include"
	install -m 755 $(EXTENSION) "$(DESTDIR)$(PREFIX)/lib"
	install -m 644 ext/lsh.h "$(DESTDIR)$(PREFIX)/include"

demo:
	@sh ext/make/require.sh build sqlite3
	@$(MAKE) --no-print-directory -s -j2 extension
	@sqlite3 -bail -cmd '.load $(BUILD)/lsh' < sql/demo.sql

clean:
	rm -rf $(BUILD)

# `make bench` runs every section; `make bench ONLY="text vectors"` runs some.

BENCH_VENV ?= $(BUILD)/bench-venv
BENCH := PYTHONPATH=tests:ext/python $(BENCH_VENV)/bin/python tests/bench/run.py

.PHONY: bench bench-docs

$(BENCH_VENV)/ready: tests/bench/requirements.txt
	@sh ext/make/require.sh python
	$(PYTHON) -m venv $(BENCH_VENV)
	$(BENCH_VENV)/bin/pip install -q -r $<
	@touch $@

bench: $(BENCH_VENV)/ready
	@sh ext/make/require.sh build sqlite3 /usr/lib/postgresql:postgresql
	@$(MAKE) --no-print-directory -s -j2 extension
	@$(BENCH) $(ONLY)

bench-docs: $(BENCH_VENV)/ready
	@$(BENCH) --docs

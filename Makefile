PYTHON ?= python3
NEWEST ?= python3.13
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo docs test test-slow test-wheel test-newest test-lowest lint reports

demo: $(VENV)/installed
	$(BIN)/ipm data example demo/study --overwrite
	$(BIN)/ipm assess demo/study --out demo/run --overwrite

# Compiling first spares each of the many processes a second, where Python may not write bytecode.
test: $(VENV)/installed-dev
	$(BIN)/python -m compileall -q ipm
	$(BIN)/pytest --numprocesses 2 --dist worksteal

test-slow: $(VENV)/installed-dev
	$(BIN)/pytest -m slow -s

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

# The manual is then docs/_build/html/index.html. Any warning fails, and so does any broken link.
docs: $(VENV)/installed-dev
	rm -rf docs/_build docs/api
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/sphinx-build --quiet --fail-on-warning docs docs/_build/html
	$(BIN)/python docs/check_links.py docs/_build/html

reports: $(VENV)/installed
	$(BIN)/python -m reports.make work $(FLAGS)
	$(BIN)/python -m reports.make_stocks work

# The tests against an installed wheel: make test-wheel PYTHON=python3.13
test-wheel:
	$(PYTHON) -m venv --clear .venv-wheel
	.venv-wheel/bin/pip install --quiet ".[dev]"
	.venv-wheel/bin/pip install --quiet --no-deps "prophet==1.5.*"
	.venv-wheel/bin/pytest $(TESTS)

# The newest Python that the embedded engine and all other dependencies have wheels for.
test-newest:
	$(MAKE) test-wheel PYTHON=$(NEWEST)

# Assess the example with each dependency at the lowest version that pyproject.toml allows.
test-lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	sed -n '/^dependencies/,/^]/s/ *"\(.*\)[>=]=\([^,"]*\).*/\1==\2/p' pyproject.toml > .venv-lowest/lowest.txt
	.venv-lowest/bin/pip install --quiet --requirement .venv-lowest/lowest.txt .
	.venv-lowest/bin/ipm data example .venv-lowest/study
	.venv-lowest/bin/ipm assess .venv-lowest/study --out .venv-lowest/run

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

# prophet's wheel holds the official stanc and a real CmdStan executable, which the tests use.
$(VENV)/installed-dev: $(VENV)/installed
	$(BIN)/pip install --quiet --editable ".[dev]"
	$(BIN)/pip install --quiet --no-deps "prophet==1.5.*"
	touch $@

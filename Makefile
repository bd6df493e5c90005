PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

# The tests start Python hundreds of times, and import a fraction of what is installed.
# So bytecode is written on first use, not on installing.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-windows lint

demo: $(VENV)/.installed
	$(BIN)/ictalert demo

# Compile the kernels first, or each worker would.
test: $(VENV)/.installed-dev
	$(BIN)/python -c "from service.detection.compiling import warm_up; warm_up()"
	$(BIN)/python -m pytest --numprocesses 3 -m "not slow"

test-slow: $(VENV)/.installed-dev
	$(BIN)/python -m pytest --numprocesses 3 -m slow

# WINDOWS_PYTHON is a command that runs Windows' Python, with pytest, in this folder.
test-windows:
	$(WINDOWS_PYTHON) -m pytest -p no:cacheprovider tests/service/live/test_windows.py tests/service/record \
		tests/service/live/test_run.py -k "not (pyedflib or test_run) or demo or outlives_a_crash"

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(VENV)/pyvenv.cfg
	$(INSTALL) --editable .
	@echo done > $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(VENV)/pyvenv.cfg
	$(INSTALL) --no-compile --editable ".[dev]"
	@echo done > $@

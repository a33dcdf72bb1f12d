# `make demo ARGS="two-users --backend sim"` passes arguments on.
PYTHON ?= python3
VENV ?= .venv
SET_UP = $(PYTHON) scripts/set_up.py
PYTEST = $(VENV)/bin/python -m pytest

.PHONY: help install demo test

help:
	@echo "make install   install Splitwood and its development tools into $(VENV)"
	@echo "make demo      install what is missing, then run the default scenario"
	@echo "make test      install what is missing, then run the tests"

install: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml constraints.txt
	@$(SET_UP) environment $(VENV)
	@touch $@

demo: install
	@$(SET_UP) mininet
	@$(VENV)/bin/splitwood demo $(ARGS)

# Tests that run against the clock get the machine to themselves.
test: install
	@$(SET_UP) mininet test-tools
	$(PYTEST) -n auto --maxprocesses 8 -m "not live and not dataplane" $(ARGS)
	$(PYTEST) -m "live or dataplane" $(ARGS)

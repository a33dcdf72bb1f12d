# `make demo ARGS="two-users --backend sim"` passes arguments on.
PYTHON ?= python3
VENV ?= .venv
SET_UP = $(PYTHON) scripts/set_up.py
PYTEST = $(VENV)/bin/python $(if $(COVERAGE),-m coverage run) -m pytest
IN_PARALLEL = -n auto --maxprocesses 8 --dist worksteal

.PHONY: help install demo lint check test images test-containers

help:
	@echo "make install   install Splitwood and its development tools into $(VENV)"
	@echo "make demo      install what is missing, then run the default scenario"
	@echo "make check     run the linters and the quick tests, between commits"
	@echo "make test      install what is missing, then run the tests; COVERAGE=1 measures them"
	@echo "make images    build the three container images with Buildah, as root"
	@echo "make test-containers   build them, then run the Compose services inside them"

install: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml constraints.txt
	@$(SET_UP) environment $(VENV)
	@touch $@

demo: install
	@$(SET_UP) mininet
	@$(VENV)/bin/splitwood demo $(ARGS)

lint: install
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

check: lint
	$(PYTEST) $(IN_PARALLEL) -q -m "not (slow or browser or live or dataplane or containers)" $(ARGS)

# Tests that run against the clock go one at a time, and mostly wait. The others use what they leave idle.
test: install
	@$(SET_UP) mininet test-tools
	@rm -f .coverage .coverage.*
	log=$$(mktemp); \
	nice -n 19 $(PYTEST) $(IN_PARALLEL) -m "not (live or dataplane or containers)" $(ARGS) > $$log 2>&1 & \
	others=$$!; trap 'kill $$others; rm $$log; exit 130' INT TERM; \
	$(PYTEST) -m "live or dataplane" $(ARGS); status=$$?; \
	wait $$others || status=$$?; cat $$log; rm $$log; exit $$status
	$(if $(COVERAGE),$(VENV)/bin/coverage combine --quiet && $(VENV)/bin/coverage report)

images:
	@$(SET_UP) image-tools
	deploy/build-images.sh

test-containers: install images
	deploy/install-checkers.sh
	$(VENV)/bin/python -m pytest -m containers $(ARGS)

PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

# Python images often set this, and each of the tests' many processes would then compile the source.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: setup demo kernels test floors newest lint format docs bench

setup: $(READY)

# The links under .venv/source give the three folders their installed names, so Python, mypy and
# editors all see a new file at once.
$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "volstream needs Python 3.11 or later; try: make PYTHON=python3.11")'
	@echo "Installing into .venv (a minute or two, once)"
	@$(PYTHON) -m venv .venv
	@$(BIN)/python -m pip install --quiet --no-compile --disable-pip-version-check -c constraints.txt -e '.[dev]'
	@mkdir -p .venv/source/volstream
	@for part in daemon feeds filters; do ln -sfn ../../../$$part .venv/source/volstream/$$part; done
	@$(BIN)/python -c 'import pathlib, sysconfig; pathlib.Path(sysconfig.get_path("purelib"), "volstream-source.pth").write_text(str(pathlib.Path(".venv/source").resolve()))'
	@touch $@

demo: $(READY)
	$(BIN)/volstream demo

# Once, so that the tests' workers need not each do it.
kernels: $(READY)
	$(BIN)/python -c 'from volstream.daemon.engine.engine import Engine; Engine().warm_up()'

# More workers than two cores have, since the end-to-end tests mostly wait.
test: kernels
	$(BIN)/pytest -n 4 --dist loadfile --no-loadscope-reorder

# A restart from stored state and cached kernels, in an environment with each dependency at its lower bound.
# NUMBA_OPT=0 would compile sooner, but then a kernel that calls another cannot be cached.
floors: $(READY)
	@set -e; floors=$$(mktemp -d); trap 'rm -rf "$$floors"' EXIT; \
	pins=$$($(BIN)/python .ci/floors.py); \
	$(BIN)/python -m venv --without-pip "$$floors"; \
	$(BIN)/python -m pip --python "$$floors/bin/python" install --quiet --no-compile \
		--disable-pip-version-check $$pins pytest pytest-timeout -e .; \
	NUMBA_OPT=1 XDG_CACHE_HOME="$$floors/cache" \
		"$$floors/bin/python" -m pytest --noconftest --timeout 600 .ci/restart.py

# A short check with each dependency at the newest version allowed. The newest NumPy needs a newer
# Python than we do, so this takes the newest that it finds.
newest: $(READY)
	@set -e; newest=$$(mktemp -d); trap 'rm -rf "$$newest"' EXIT; \
	for python in $(PYTHON) /usr/bin/python3.1[2-9] $$HOME/.pyenv/versions/3.1[2-9].*/bin/python; do \
		if "$$python" -c 'import ensurepip' 2>/dev/null; then chosen=$$python; fi; \
	done; \
	"$$chosen" -m venv "$$newest"; \
	"$$newest/bin/python" -m pip install --quiet --no-compile --disable-pip-version-check \
		pytest pytest-timeout -e .; \
	NUMBA_DISABLE_JIT=1 XDG_CACHE_HOME="$$newest/cache" "$$newest/bin/python" -m pytest \
		--noconftest -p no:cacheprovider .ci/newest.py

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(READY)
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

docs: $(READY)
	$(BIN)/python -m tools.reference

bench: $(READY)
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[bench]'
	$(BIN)/python -m benchmarks $(if $(BESIDE),--beside $(BESIDE)) $(ONLY)

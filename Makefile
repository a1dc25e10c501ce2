PYTHON ?= python3

PYTEST = .venv-test/bin/pytest -q -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-all clean

demo: .venv-demo/.installed
	.venv-demo/bin/bgsub separate sample_data/clip.mp4 -o demo --overwrite \
		--outputs background,foreground,mask,comparison,report
	.venv-demo/bin/bgsub evaluate demo sample_data/truth.mkv
	@echo "Open demo/report.html in a browser."

test: .venv-test/.installed
	$(PYTEST) -m "not slow"

test-all: test
	$(PYTEST) -m slow

.venv-demo/.installed: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet -e .
	touch $@

.venv-test/.installed: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet -e ".[test]"
	touch $@

clean:
	rm -rf .venv-demo .venv-test .venv-newer demo

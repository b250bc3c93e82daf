PYTHON ?= python3
BIN = .venv/bin
CSMGMM = $(BIN)/csmgmm
EXAMPLE_DESIGN = --rows 20000 --seed 1 --shares 0.04,0.012,0.006 --effects uniform:3,6 --ld-block 4 --ld-r 0.5 --swapped 0.3 --missing 0.02
PAIR = example_data/study1.tsv.gz example_data/study2.tsv.gz

.PHONY: demo test bench validate examples reference clean

.venv/.product: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.development: .venv/.product
	$(BIN)/pip install --quiet --editable '.[dev,workflow]'
	touch $@

demo: .venv/.product
	$(CSMGMM) mediation $(PAIR) --out results/demo/mediation.tsv
	$(CSMGMM) pleiotropy $(PAIR) example_data/study3.tsv.gz --out results/demo/pleiotropy.tsv.gz --report
	$(CSMGMM) replicate $(PAIR) --model adaptive --out results/demo/replicate.parquet
	$(CSMGMM) estimate-rho $(PAIR)

test: .venv/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest --numprocesses auto --maxprocesses 4

# BENCH names the suites, such as `make bench BENCH="options scale"`; see docs/performance.md.
bench: .venv/.product
	$(BIN)/python -m benchmarks.speed $(BENCH)

validate: .venv/.product
	$(BIN)/python -m benchmarks.validation --page docs/validation.md

# The example files, and the README's figure of them.
examples: .venv/.product
	$(CSMGMM) simulate --out example_data $(EXAMPLE_DESIGN)
	$(CSMGMM) pleiotropy $(PAIR) --plots png --out results/examples/run
	cp results/examples/run.manhattan.png docs/manhattan.png

# The tables of options in docs/commands.md.
reference: .venv/.product
	$(BIN)/python docs/list_options.py

clean:
	rm -rf .venv results

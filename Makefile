PYTHON ?= python3
BIN = .venv/bin
CSMGMM = $(BIN)/csmgmm
EXAMPLE_DESIGN = --rows 20000 --seed 1 --shares 0.04,0.012,0.006 --effects uniform:3,6 --ld-block 4 --ld-r 0.5 --swapped 0.3 --missing 0.02
LD_DESIGN = --unit locus --rows 20000 --seed 1 --shares 0.2,0.15 --distinct 0.5 --effects exponential:4,3 --swapped 0.3
LD_PAIR = example_data/ld/study1.tsv.gz example_data/ld/study2.tsv.gz
PAIR = example_data/study1.tsv.gz example_data/study2.tsv.gz

.PHONY: demo test bench validate validate-loci examples reference clean

.venv/.product: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.development: .venv/.product
	$(BIN)/pip install --quiet --editable '.[dev,workflow]'
	touch $@

demo: .venv/.product
	$(CSMGMM) pleiotropy $(LD_PAIR) --unit locus --report --out results/demo/loci.tsv
	$(CSMGMM) mediation $(PAIR) --out results/demo/mediation.tsv
	$(CSMGMM) pleiotropy $(PAIR) example_data/study3.tsv.gz --out results/demo/pleiotropy.tsv.gz --report
	$(CSMGMM) replicate $(PAIR) --model adaptive --out results/demo/replicate.parquet
	$(CSMGMM) estimate-rho $(PAIR)

# Compiling first spares each process of the tests that work, where Python is told not to cache it.
test: .venv/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python -m compileall -q csmgmm_cli benchmarks
	$(BIN)/pytest --numprocesses auto --maxprocesses 4

# BENCH names the suites, such as `make bench BENCH="options scale"`; see docs/performance.md.
bench: .venv/.product
	$(BIN)/python -m benchmarks.speed $(BENCH)

validate: .venv/.product
	$(BIN)/python -m benchmarks.validation --figures docs/validation

validate-loci: .venv/.development
	$(BIN)/python -m benchmarks.loci

# The example files, and the README's figure of them.
examples: .venv/.product
	$(CSMGMM) simulate --out example_data $(EXAMPLE_DESIGN)
	$(CSMGMM) simulate --out example_data/ld $(LD_DESIGN)
	$(CSMGMM) pleiotropy $(LD_PAIR) --unit locus --plots png --out results/examples/run
	cp results/examples/run.regional.png docs/regional.png

# The tables of options in docs/commands.md.
reference: .venv/.product
	$(BIN)/python docs/list_options.py

clean:
	rm -rf .venv results

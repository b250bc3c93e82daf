PYTHON ?= python3
BIN = .venv/bin
CSMGMM = $(BIN)/csmgmm
EXAMPLE_DESIGN = --rows 20000 --seed 1 --shares 0.04,0.012,0.006 --effects uniform:3,6 --ld-block 4 --ld-r 0.5 --swapped 0.3 --missing 0.02
LD_DESIGN = --unit locus --rows 20000 --seed 1 --shares 0.2,0.15 --distinct 0.5 --effects exponential:4,3 --swapped 0.3
MEDIATOR_DESIGN = --mediators --rows 5000 --seed 1 --shares 0.05,0.01 --effects uniform:3,6
SCAN_DESIGN = --unit locus --traits 12 --rows 8000 --seed 1 --shares 0.2,0.05 --distinct 0.3 --effects exponential:4,3
LD_PAIR = example_data/ld/study1.tsv.gz example_data/ld/study2.tsv.gz

# Everything is installed at the versions of constraints.txt. An isolated build would fetch the newest build tools.
INSTALL = $(BIN)/pip install --quiet --constraint constraints.txt --no-build-isolation --no-compile
PYTEST = $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal
# Compiling only the modules that are imported, on first use, halves the time of an install.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-deployment lock bench validate validate-loci examples reference clean

.venv/.product: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) editables hatchling
	$(INSTALL) --editable .
	touch $@

.venv/.development: .venv/.product
	$(INSTALL) --editable '.[dev]'
	touch $@

.venv/.workflow: .venv/.development
	$(INSTALL) setuptools wheel
	$(INSTALL) --editable '.[workflow]'
	touch $@

demo: .venv/.product
	@printf '\n== Which CpGs mediate an effect? Each has two regressions.\n'
	$(CSMGMM) mediation example_data/cpgs/mediators.tsv.gz --model adafilter --keep beta,se,gene --report --out results/demo/mediators.tsv
	@printf '\n== At which loci do two traits share a causal variant?\n'
	$(CSMGMM) pleiotropy $(LD_PAIR) --unit locus --report --out results/demo/loci.tsv
	@printf '\n== The same traits, variant by variant, with the published model.\n'
	$(CSMGMM) pleiotropy $(LD_PAIR) --report --out results/demo/variants.tsv.gz
	@printf '\n== Which of their variants also have the same sign in both?\n'
	$(CSMGMM) replicate $(LD_PAIR) --out results/demo/replicate.parquet
	@printf '\n== Which of twelve traits share loci with one GWAS? One list, with one FDR.\n'
	$(CSMGMM) simulate --out results/demo/phenome $(SCAN_DESIGN)
	$(CSMGMM) pleiotropy 'results/demo/phenome/traits/{trait}.tsv.gz' results/demo/phenome/gwas.tsv.gz --unit locus --report --out results/demo/scan
	@printf '\nOpen mediators.html, loci.html, scan.html or variants.html in results/demo.\n'

test: .venv/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(PYTEST) --ignore tests/deployment

# The package as pip installs it, and the Snakemake workflow.
test-deployment: .venv/.workflow
	$(PYTEST) tests/deployment

# Move every package to its newest version, for all supported Pythons. It works even if the old lock does not.
lock:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --upgrade uv
	$(BIN)/uv pip compile pyproject.toml --all-extras --group build --universal --python-version 3.11 --upgrade \
		--no-annotate --custom-compile-command 'make lock' --quiet --output-file constraints.txt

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
	$(CSMGMM) simulate --out example_data/cpgs $(MEDIATOR_DESIGN)
	$(CSMGMM) simulate --out example_data/ld $(LD_DESIGN)
	$(CSMGMM) pleiotropy $(LD_PAIR) --unit locus --plots png --out results/examples/run
	cp results/examples/run.regional.png docs/regional.png

# The tables of options in docs/commands.md.
reference: .venv/.product
	$(BIN)/python docs/list_options.py

clean:
	rm -rf .venv results

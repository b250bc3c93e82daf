"""Run every scenario of loci, genes and scans, and write the means over seeds."""

import argparse
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from csmgmm_cli.base import parallel


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.loci", description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("docs/validation/loci.tsv"))
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--blocks", type=int, default=10_000, help="the most LD blocks in a genome")
    parser.add_argument("--only", default="", help="run the scenarios whose names hold this")
    args = parser.parse_args()
    workers = parallel.thread_count()
    parallel.limit_threads(1)  # before NumPy loads: the trials run in processes, one for each CPU

    import polars as pl

    from benchmarks.loci import genes, scans, single_regions, traits

    records = []
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), parallel.limit_threads, (1,)) as pool:
        for family in (traits, single_regions, genes, scans):
            for scenario in (each for each in family.SCENARIOS if args.only in each.name):
                for trial in pool.map(partial(family.run_trial, scenario, most_blocks=args.blocks), range(args.seeds)):
                    records += trial
                print(scenario.name, file=sys.stderr)
    trials = pl.DataFrame(records, infer_schema_length=None)
    measures = [name for name in trials.columns if name not in ("scenario", "method")]
    errors = [(pl.col(name).std() / args.seeds**0.5).alias(f"{name}_se") for name in measures if name.startswith("fdr")]
    means = trials.group_by("scenario", "method", maintain_order=True).agg(pl.col(measures).mean(), *errors)
    means.write_csv(args.out, separator="\t", float_precision=3, null_value="NA")


if __name__ == "__main__":
    main()

"""Run the calibration study, and write its figures and tables."""

import argparse
import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from csmgmm_cli.base import parallel


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.validation", description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("results/validation"), help="for every trial's results")
    parser.add_argument("--figures", type=Path, help="a folder for the figures and the summaries; by default --out")
    parser.add_argument("--seeds", type=int, default=50)
    parser.add_argument("--rows", type=int, default=100_000)
    parser.add_argument("--quick", action="store_true", help="one setting of each kind, with 2 seeds of 5,000 rows")
    parser.add_argument("--redraw", action="store_true", help="use the trials already in --out")
    args = parser.parse_args()
    workers = parallel.thread_count()
    parallel.limit_threads(1)  # before NumPy loads: the trials run in processes, one for each CPU

    import polars as pl

    from benchmarks.validation import plots, summary

    args.out.mkdir(parents=True, exist_ok=True)
    if not args.redraw:
        records = _run_trials(*((2, 5_000) if args.quick else (args.seeds, args.rows)), args.quick, workers)
        pl.DataFrame(records, infer_schema_length=None).write_parquet(args.out / "trials.parquet")
    means = summary.summarise(pl.read_parquet(args.out / "trials.parquet"))
    folder = args.figures or args.out
    folder.mkdir(exist_ok=True)
    means.write_csv(folder / "summary.tsv", separator="\t", float_precision=4, null_value="NA")
    plots.draw_all(means, folder)
    summary.mean_statistics(50 if args.quick else 2_000).write_csv(
        folder / "means.tsv", separator="\t", float_precision=2
    )


def _run_trials(seeds: int, rows: int, quick: bool, workers: int) -> list[dict[str, object]]:
    from benchmarks.validation.cohorts import COHORTS
    from benchmarks.validation.scenarios import SCENARIOS
    from benchmarks.validation.trial import run_trial

    scenarios = [*COHORTS, *SCENARIOS]
    scenarios = list({scenario.panel: scenario for scenario in scenarios}.values()) if quick else scenarios
    began, records = time.perf_counter(), []
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), parallel.limit_threads, (1,)) as pool:
        for number, scenario in enumerate(scenarios, 1):
            count = 8 * seeds if scenario in COHORTS else seeds  # their runs are quick, and vary much more
            for trial in pool.map(partial(run_trial, scenario, rows=rows), range(count)):
                records += trial
            minutes = (time.perf_counter() - began) / 60
            print(f"{number}/{len(scenarios)} {scenario.panel}, {scenario.name}: {minutes:.1f} min", file=sys.stderr)
    return records


if __name__ == "__main__":
    main()

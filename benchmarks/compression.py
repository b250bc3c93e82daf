"""How far the published model's fits of four to six studies are from those on every row."""

from itertools import product

import numpy as np

from csmgmm_cli import analyze
from csmgmm_cli.simulation.design import Design, Magnitudes, draw

ROWS = 50_000
EFFECTS = ("exponential:2,2", "uniform:2,6", "uniform:2,4")

if __name__ == "__main__":
    print(
        "| K | Effects | Seed | Discoveries | With --exact | Largest difference in lfdr |" + "\n" + "| --- " * 6 + "|"
    )
    for studies, effects, seed in product((4, 5, 6), EFFECTS, (0, 1)):
        shares = (0.01 * studies, *[0.001] * (studies - 2), 0.004)
        z = draw(Design(shares, (Magnitudes.parse(effects),)), ROWS, np.random.default_rng(seed)).z
        quick, exact = analyze(z), analyze(z, exact=True)
        gap = np.abs(quick.lfdr - exact.lfdr).max()
        print(f"| {studies} | {effects} | {seed} | {quick.discoveries} | {exact.discoveries} | {gap:.3f} |", flush=True)

"""LDSC's files of LD scores."""

from contextlib import closing
from pathlib import Path

import polars as pl

from csmgmm_cli.base.problems import InputError
from csmgmm_cli.base.wording import listing
from csmgmm_cli.sumstats.reading.opening import Input

_COLUMNS = ["CHR", "BP", "SNP", "L2"]


def read_ld_scores(folder: Path) -> pl.DataFrame:
    """Each variant's `id` and `score`, in genome order."""
    paths = sorted(folder.glob("*.l2.ldscore*"))
    if not paths:
        raise InputError(f"{folder}: it has no *.l2.ldscore.gz files. Name a folder of LDSC's, such as eur_w_ld_chr.")
    frames = []
    for path in paths:
        with closing(Input(str(path), _COLUMNS.__contains__, None)) as opened:
            table = opened.first
            if lacking := [column for column in _COLUMNS if column not in table.columns]:
                raise InputError(f"{path}: it has no column {listing(lacking)}. Give scores that are not partitioned.")
            for block in table.blocks(_COLUMNS):
                rows = table.parse(block, _COLUMNS)
                numbers = {
                    name: rows.numbers(column)
                    for name, column in zip(("chr", "bp", "score"), ("CHR", "BP", "L2"), strict=True)
                }
                frames.append(pl.DataFrame({"id": rows.text("SNP"), **numbers}))
    scores = pl.concat(frames).filter(pl.col("score").is_finite()).unique("id", keep="first", maintain_order=True)
    return scores.sort("chr", "bp", maintain_order=True).select("id", "score")

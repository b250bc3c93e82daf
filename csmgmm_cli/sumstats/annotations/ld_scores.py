"""LDSC's files of LD scores."""

import re
from collections import defaultdict
from contextlib import closing
from pathlib import Path

import polars as pl

from csmgmm_cli.base.problems import InputError
from csmgmm_cli.base.wording import listing
from csmgmm_cli.sumstats.annotations.intervals import described
from csmgmm_cli.sumstats.reading.header import fold
from csmgmm_cli.sumstats.reading.opening import Input
from csmgmm_cli.sumstats.table.codes import comparable_labels

_COLUMNS = {"CHR": "chr chrom chromosome", "BP": "bp pos position", "SNP": "snp rsid id", "L2": "l2 ldscore ld_score"}
_FILE = re.compile(r"(?P<set>.*?)(?P<chromosome>\d+|(?<![A-Z])X)?\.l2\.ldscore(\.(gz|bgz|bz2|xz|zst|zip))?")


def read_ld_scores(folder: Path) -> tuple[pl.DataFrame, str]:
    """Each variant's `id` and `score`, in genome order; and a note on what was read."""
    paths, others = _one_set_of_files(folder)
    scores = pl.concat(map(_read, paths)).filter(pl.col("score").is_finite())
    scores = scores.unique("id", keep="first", maintain_order=True)
    scores = scores.sort(pl.col("chromosome").str.zfill(9), "position", maintain_order=True)
    note = f"{folder}: {described(scores, 'LD score')}."
    return scores.select("id", "score"), note + (f" Not read: {listing(others)}." if others else "")


def _one_set_of_files(folder: Path) -> tuple[list[Path], list[str]]:
    """The largest set whose names differ only in the chromosome. LDSC's own download also has 6_old.l2.ldscore.gz."""
    candidates, sets = sorted(folder.glob("*.l2.ldscore*")), defaultdict(list)
    for path in candidates:
        if match := _FILE.fullmatch(path.name):
            sets[match["set"], match["chromosome"] is not None].append(path)
    if not sets:
        raise InputError(f"{folder}: it has no *.l2.ldscore.gz files. Name a folder of LDSC's, such as eur_w_ld_chr.")
    ranks = {key: (len(paths), key[1]) for key, paths in sets.items()}
    best = [sets[key] for key, rank in ranks.items() if rank == max(ranks.values())]
    if len(best) > 1:
        names = listing([paths[0].name for paths in best])
        raise InputError(f"{folder}: it has several sets of LD scores, such as {names}. Give a folder with one.")
    return best[0], [path.name for path in candidates if path not in best[0]]


def _read(path: Path) -> pl.DataFrame:
    known = " ".join(_COLUMNS.values()).split()
    with closing(Input(str(path), lambda word: fold(word) in known, None)) as opened:
        table = opened.first
        by_name = {fold(column): column for column in table.columns}
        found = {role: [by_name[name] for name in names.split() if name in by_name] for role, names in _COLUMNS.items()}
        if lacking := [role for role, columns in found.items() if not columns]:
            raise InputError(f"{path}: it has no column {listing(lacking)}. Give scores that are not partitioned.")
        chromosome, position, name, score = columns = [columns[0] for columns in found.values()]
        by_points = table.sample.groups_by_points(position)
        return pl.concat(
            pl.DataFrame(
                {
                    "id": rows.text(name),
                    "chromosome": comparable_labels(rows.text(chromosome)),
                    "position": rows.whole_numbers(position, by_points),
                    "score": rows.numbers(score),
                }
            )
            for rows in (table.parse(block, columns) for block in table.blocks(columns))
        )

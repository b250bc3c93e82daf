"""--genes, against bedtools closest."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from csmgmm_cli.sumstats.annotations.genes import Genes

RNG = np.random.default_rng(0)
STARTS = np.sort(RNG.integers(1, 20_000, 120))
GENES = [("1X"[at % 2], start, start + int(RNG.integers(300)), f"G{at}", at % 3 > 0) for at, start in enumerate(STARTS)]
PLACES = sorted((name, int(position)) for name in "1X" for position in RNG.choice(21_000, 400, replace=False) + 1)


def kind(coding):
    return "protein_coding" if coding else "lncRNA"


LAYOUTS = {
    "BED": lambda c, start, end, name, coding: f"chr{c}\t{start - 1}\t{end}\t{name}\t0\t+",
    "PLINK": lambda c, start, end, name, coding: f"{c.replace('X', '23')} {start} {end} {name}",
    "GTF": lambda c, start, end, name, coding: (
        f'chr{c}\tH\tgene\t{start}\t{end}\t.\t+\t.\tgene_id "E"; gene_type "{kind(coding)}"; gene_name "{name}";\n'
        f'chr{c}\tH\texon\t1\t9\t.\t+\t.\tgene_id "E"; gene_type "protein_coding"; gene_name "decoy";'
    ),
    "GFF3": lambda c, start, end, name, coding: (
        f"NC_0000{'23' if c == 'X' else '01'}.11\tR\t{'gene' if coding else 'ncRNA_gene'}\t{start}\t{end}\t.\t+\t.\t"
        f"ID=gene-1;Name={name};gene_biotype={kind(coding)}"
    ),
    "GTF without genes": lambda c, start, end, name, coding: "\n".join(
        f'{c}\tU\t{"CDS" if coding else "exon"}\t{at}\t{at}\t.\t+\t.\tgene_id "{name}";' for at in (start, end)
    ),
}


@pytest.mark.skipif(not shutil.which("bedtools"), reason="bedtools is not installed")
@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_nearest_gene_is_that_of_bedtools(layout):
    Path("genes").write_text("#comment\n" + "".join(LAYOUTS[layout](*gene) + "\n" for gene in GENES))
    found = Genes.read("genes").nearest(*pl.DataFrame(PLACES, orient="row").get_columns())
    first = sorted(gene for gene in GENES if gene[4] or not layout.startswith("G"))
    Path("b.bed").write_text("".join(LAYOUTS["BED"](*gene) + "\n" for gene in first))
    Path("a.bed").write_text("".join(f"chr{name}\t{at - 1}\t{at}\n" for name, at in PLACES))
    lines = subprocess.check_output(["bedtools", "closest", "-d", "-a", "a.bed", "-b", "b.bed"], text=True).splitlines()
    ties = {(fields[0][3:], int(fields[2]), fields[6], int(fields[-1])) for fields in map(str.split, lines)}
    assert {(*place, *gene) for place, gene in zip(PLACES, found.rows(), strict=True)} <= ties


@pytest.mark.parametrize(
    ("text", "cause"), [("1\t5\t9\n", "no named genes"), ("a b\n", "no chromosome"), ("I\t5\t9\tg\n", "no gene on")]
)
def test_a_file_that_cannot_name_a_gene_is_refused(text, cause):
    Path("genes").write_text(text)
    with pytest.raises(ValueError, match=cause):
        Genes.read("genes").check_against(["1", "2"])


def test_a_gtf_may_be_written_by_r_but_a_damaged_line_is_not_passed_over():
    line = '"1"\t"H"\t"gene"\t{}\t2e+05\t"."\t"+"\t"."\t"gene_id ""{}"";"\n'
    Path("genes").write_text(line.format(5, "A") + line.format("1e+05", "B"))
    assert Genes.read("genes").table.select("start", "end", "name").rows() == [
        (5, 200_000, "A"),
        (100_000, 200_000, "B"),
    ]
    Path("genes").write_text(line.format(5, "A") + line.format("NA", "B"))
    with pytest.raises(ValueError, match="1, gene, NA, 2e"):
        Genes.read("genes")

"""The files beside the studies are read as leniently as a study, and say what was taken from them."""

import gzip
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from csmgmm_cli.base.problems import InputError
from csmgmm_cli.sumstats.annotations.genes import Genes
from csmgmm_cli.sumstats.annotations.intervals import read_intervals
from csmgmm_cli.sumstats.annotations.ld_blocks import Blocks
from csmgmm_cli.sumstats.annotations.ld_scores import read_ld_scores
from csmgmm_cli.sumstats.annotations.matrix import read_matrix
from csmgmm_cli.sumstats.reading.source import Source
from tests.helpers import SHARED, SMALL_PAIR, dropped, needs_shared, record, save, text_file, warning_codes

pytestmark = pytest.mark.usefixtures("one_thread")

INTERVALS = [("6", 25_000_001, 34_000_000), ("X", 1_200_001, 1_500_000)]
SPELLINGS = {
    "BED": "track name=x\nchr6\t25000000\t34000000\nchrX\t1200000\t1500000\n",
    "RefSeq names": "NC_000006.11\t25000000\t34000000\nNC_000023.10\t1200000\t1500000\n",
    "R": '"","chr","start","end"\n"1","06",2.5e+07,3.4e+07\n"2","23",1200000,1500000\n',
    "R without a corner": "chr start end\n1 6 2.5e+07 3.4e+07\n2 X 1200000 1500000\n",
    "thousands": "6\t25,000,000\t34,000,000\nX\t1,200,000\t1,500,000\n",
    "a German spreadsheet": "Chromosome;Start;End\r\n6;25.000.000;34.000.000\r\nX;1.200.000;1.500.000\r\n",
    "LAVA": "LOC CHR START STOP\n1 6 25000001 34000000\n2 23 1200001 1500000\n",
    "MAGMA": "79501\t6\t25000001\t34000000\t+\tA\n148398\tX\t1200001\t1500000\t-\tB\n",
    "megabases": "chrom\tstart_mb\tend_mb\n6\t25\t34\nX\t1.2\t1.5\n",
    "a comment with a unit": "# MHC 9 Mb\n6 25000000 34000000\nX 1200000 1500000\n",
    "a comment of two words": "# from Price\n6 25000000 34000000\nX 1200000 1500000\n",
    "spaces and tabs": "6 25000000 34000000\nX\t1200000\t1500000\n",
    "pandas without names": ",0,1,2\n0,6,25000000,34000000\n1,X,1200000,1500000\n",
    "a line of spaces": "6\t25000000\t34000000\n   \nX\t1200000\t1500000\n",
    "GRanges": "seqnames,start,end\nchr6,25000001,34000000\nchrX,1200001,1500000\n",
    "UCSC": "#bin\tchrom\ttxStart\ttxEnd\n1\tchr6\t25000000\t34000000\n2\tchrX\t1200000\t1500000\n",
    "another order": "end,name,start,chromosome\n34000000,a,25000001,6\n1500000,b,1200001,X\n",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_spelling_gives_the_same_intervals(spelling, encoding):
    Path("it").write_bytes(gzip.compress(SPELLINGS[spelling].encode(encoding)))
    assert read_intervals(Source("it")).drop("name").rows() == INTERVALS


@pytest.mark.parametrize("option", ["--exclude", "--regions", "--genes", "--chain", "--rho"])
def test_a_study_in_place_of_a_side_file_is_refused(cli, option):
    shutil.copy(SMALL_PAIR[0], "study.gz")
    value = "1:study.gz" if option == "--chain" else "study.gz"
    outcome = cli("pleiotropy", *SMALL_PAIR, "--unit", "locus", option, value, "-o", "run", code=None)
    assert outcome.code in (1, 2) and "study.gz" in outcome.err and not Path("run.json").exists()


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["chr6 25000000 NA", "chr8 7000000 13000000"], "line 1 has"),
        (["#CHROM BEGIN END PVALUE", "1 1000 1000 0.3"], "summary statistics"),
        (["CHR BP N Z", "1 1000 50000 1.2"], "summary statistics"),
    ],
)
def test_a_faulty_first_row_is_no_header_and_variants_are_no_intervals(lines, cause):
    with pytest.raises(InputError, match=cause):
        read_intervals(Source(text_file("it", *lines, "chr9 100 100")))


@pytest.mark.parametrize(
    "lines",
    [
        ["19 500 500 + APOE"],
        ["ensembl_gene_id chromosome_name start_position end_position gene_biotype", "APOE 19 500 500 protein_coding"],
        ["#kg.chrom kg.txStart kg.txEnd kg.proteinID kgXref.geneSymbol", "chr19 499 500 P02649 APOE"],
    ],
)
def test_a_gene_has_its_name_and_at_least_one_base(lines):
    assert read_intervals(Source(text_file("it", *lines))).rows() == [("19", 500, 500, "APOE")]


def test_an_exclusion_says_what_it_took_and_warns_only_if_it_could_match_nothing(cli):
    study = text_file("it.txt", "CHR BP Z", "6 100 1", "6 26000000 2", "6 27000000 3", "7 26000000 1")
    outcome = cli("harmonize", study, "--exclude", text_file("a.bed", "6 25000000 34000000"), "-o", "run")
    assert "1 region on 1 chromosome; excluded 2 rows" in outcome.err
    assert dropped() == {"excluded_region": 2}
    cli("harmonize", study, "--exclude", text_file("a.bed", "7 1000 2000"), "-o", "run")
    assert warning_codes() == set()
    for line in ("VI 25000000 34000000", "6 25 34"):
        cli("harmonize", study, "--exclude", text_file("a.bed", line), "-o", "run")
        assert warning_codes() == {"side_file_mismatch"}


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("1 0.2\n0.2 1\n", None),
        ('"","a","b"\n"a",1,0.2\n"b",0.2,1\n', ["a", "b"]),
        ("a b\nA 1 .2\nB 2e-1 1\n", ["A", "B"]),
        ("a;b\n1;0,2\n0,2;1\n", ["a", "b"]),
        (",0,1\n0,1.0,0.2\n1,0.2,1.0\n", ["0", "1"]),
        ("study\t30780\t30760\n30780\t1\t0.2\n30760\t0.2\t1\n", ["30780", "30760"]),
        ("study a 1\na 1 0.2\n1 0.2 1\n", ["a", "1"]),
        (",30780,30760\n30780,1,0.2\n30760,0.2,1\n", ["30780", "30760"]),
    ],
)
def test_a_matrix_as_r_pandas_and_spreadsheets_write_it(text, labels):
    Path("it").write_text(text)
    values, found = read_matrix(Source("it"))
    assert (values.tolist(), found) == ([[1, 0.2], [0.2, 1]], labels)


def test_a_matrixs_labels_are_matched_in_any_case_and_order(cli, studies):
    files = [save(study, f"{name}.tsv") for study, name in zip(studies, ("ldl", "hdl", "tg"), strict=True)]
    text_file("rho.txt", "TG LDL HDL", "TG 1 0.1 0.2", "LDL 0.1 1 0.3", "HDL 0.2 0.3 1")
    cli("pleiotropy", *files, "--rho", "rho.txt", "-o", "run")
    np.testing.assert_allclose(record()["fits"][0]["rho"], [[1, 0.3, 0.1], [0.3, 1, 0.2], [0.1, 0.2, 1]])


def test_an_archived_file_of_ld_scores_is_not_read():
    for name, row in {"6": "6 rs6 10 6.5", "7": "7 rs7 10 7.5", "6_old": "6 rs60 20 99"}.items():
        text_file(f"{name}.l2.ldscore", "CHR SNP BP L2", row)
    scores, note = read_ld_scores(Path())
    assert scores.rows() == [("rs6", 6.5), ("rs7", 7.5)]
    assert "Not read: 6_old.l2.ldscore" in note


def test_blocks_on_other_chromosomes_than_the_studies_are_refused():
    with pytest.raises(InputError, match="Check its chromosome column"):
        Blocks.read(text_file("it.bed", "I 0 100", "II 0 100")).note(["1", "2"])


@needs_shared
def test_the_real_blocks_and_genes():
    assert "1,703 blocks on 22 chromosomes" in Blocks.read(str(SHARED / "genome" / "Berisa.EUR.hg19.bed")).note(["1"])
    genes = Genes.read(str(SHARED / "genome" / "glist-hg19.gz"))
    assert genes.nearest(pl.Series(["19"]), pl.Series([45_411_941])).row(0) == ("APOE", 0)  # rs429358


def test_a_bed_may_gain_a_name_far_down():
    text_file("it.bed", *(f"1 {at}000 {at}500" for at in range(1, 2000)), "2 100 200 last")
    assert read_intervals(Source("it.bed")).row(-1) == ("2", 101, 200, "last")


def test_any_study_may_supply_the_rsids_of_the_ld_scores(cli):
    rng = np.random.default_rng(0)
    variants = pl.DataFrame({"CHR": 1, "BP": np.arange(1, 3001), "EA": "G", "OA": "A"})
    rsids, places = pl.format("rs{}", "BP"), pl.format("1:{}", "BP")
    save(variants.select("CHR", "BP", SNP=rsids, L2=rng.uniform(1, 50, 3000)), "1.l2.ldscore")
    first = save(variants.with_columns(SNP=places, Z=rng.normal(size=3000)), "a.tsv")
    second = save(variants.with_columns(SNP=rsids, Z=rng.normal(size=3000)), "b.tsv")
    outcome = cli("estimate-rho", first, second, "--method", "ldsc", "--ld-scores", ".")
    assert "3,000 LD scores on 1 chromosome" in outcome.err and "from 3,000 rows" in outcome.err

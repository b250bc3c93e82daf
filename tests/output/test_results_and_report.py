"""Loci, the report, the figures, tabix and overlaps."""

import base64
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest

from csmgmm_cli.output.options import FIGURES
from csmgmm_cli.output.report import illustrate
from csmgmm_cli.output.report.figures import view
from tests.helpers import (
    EXAMPLES,
    SMALL_PAIR,
    flip_strands,
    read_table,
    record,
    save,
    simulate,
    swap_alleles,
    text_file,
    z_table,
)

HOSTILE = "<script>$x_1$&"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(Path(path).read_text())

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.texts.append(data)


def svg_text(path):
    return [element.text for element in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")]


def test_loci_merge_by_distance_and_ties_break_on_uncapped_statistics(cli):
    rows = [f"2 {at + 1} null{at} {a} {b}" for at, (a, b) in enumerate(simulate(2000, shares=(0.05, 0)).z)]
    rows += ["1 1000 a 9 40", "1 251000 b 12 -13", "1 501000 c 9 9", "1 751001 d 8 8", "X 1000 e 9 9"]
    text_file("it.tsv", "CHR BP SNP z_x z_y", *rows)
    cli("pleiotropy", "it.tsv", "--fdr", "0.01", "-o", "run")
    loci = read_table("run.loci.tsv").select("chromosome", "start", "end", "hits", "lead_id", "z_x", "z_y")
    assert loci.rows() == [
        ("1", 1000, 501000, 3, "b", 12, -13),
        ("1", 751001, 751001, 1, "d", 8, 8),
        ("X", 1000, 1000, 1, "e", 9, 9),
    ]
    assert read_table("run.hits.tsv")["SNP"].to_list() == list("baced")
    cli("pleiotropy", "it.tsv", "--fdr", "0.01", "--locus-kb", "100", "-o", "run")
    assert record()["loci"] == 5


@pytest.mark.skipif(not shutil.which("tabix"), reason="tabix is not installed")
def test_tabix_indexes_and_queries_a_result(cli):
    cli("pleiotropy", *EXAMPLES[:2], "-o", "run.tsv.gz")
    subprocess.run(["tabix", "-s1", "-b2", "-e2", "-S1", "run.tsv.gz"], check=True)
    found = subprocess.run(["tabix", "run.tsv.gz", "10:5000000-9000000"], check=True, capture_output=True, text=True)
    expected = read_table("run.tsv.gz").filter(pl.col("base_pair_location").is_between(5e6, 9e6), chromosome=10)
    assert [line.split("\t")[4] for line in found.stdout.splitlines()] == expected["id"].to_list() != []


def test_users_text_stays_text_in_the_page_the_plots_and_the_tables(cli, studies):
    ids = pl.format('{}\t"{}', pl.lit(HOSTILE), pl.int_range(pl.len()))
    files = [save(study.with_columns(rsid=ids), f"{HOSTILE}{at}.tsv") for at, study in enumerate(studies[:2])]
    cli("pleiotropy", *files, "--report", "--plots", "svg", "-o", "run")
    page = Page("run.html")
    assert "script" not in {tag for tag, _ in page.tags}
    assert f"csmgmm pleiotropy: {HOSTILE}0, {HOSTILE}1" in page.texts
    assert f"z of {HOSTILE}0" in svg_text("run.scatter.svg")
    assert sum(text.startswith(HOSTILE) for text in svg_text("run.manhattan.svg")) == 10
    assert read_table("run.tsv")["id"][0] == f'{HOSTILE}\t"0'


REPORTS = {
    "example": (
        ["pleiotropy", *EXAMPLES[:2], "--min-maf", "0.05"],
        ["(csmGmm)", "independent", "below 0.05", "250 kb"],
    ),
    "three adaptive": (
        ["replicate", *EXAMPLES, "--model", "adaptive", "--at-least", "2"],
        ["not the model of their paper", "at least 2"],
    ),
    "long names": (["pleiotropy", "named.tsv", "--model", "adaptive"], ["adaptive mixture"]),
    "no hits": (["pleiotropy", "null.tsv", "--rho", "auto"], ["(c-csmGmm)", "estimated", "0 discoveries"]),
    "groups of p": (
        ["mediation", "p.tsv", "--p", "z1,z2", "--by", "snp", "--max-iter", "2"],
        ["2 values of snp", "before it converged"],
    ),
}


@pytest.mark.parametrize("name", REPORTS)
def test_report_is_whole_true_of_its_run_and_has_no_clipped_text(cli, name, monkeypatch):
    z_table(simulate(shares=(0.1, 0), effects="fixed:6", rho=0.2).z, "null.tsv")
    p = read_table(z_table(np.exp(-(simulate().z ** 2) / 2)))
    save(p.with_columns(snp=pl.int_range(pl.len()) % 2), "p.tsv")
    named = read_table(z_table(simulate(effects="t:2,4,3").z)).rename({"z1": "z_" + "long name " * 9})
    save(named.with_columns(id=pl.format("ENSG00000143126.{}", pl.int_range(pl.len()))), "named.tsv")
    render = illustrate.render

    def checked(figure, *arguments):
        image, box = render(figure, *arguments), figure.get_tightbbox()
        assert min(box.x0, box.y0) >= 0 and box.x1 <= figure.get_figwidth() and box.y1 <= figure.get_figheight()
        return image

    monkeypatch.setattr(illustrate, "render", checked)
    arguments, claims = REPORTS[name]
    cli(*arguments, "--report", "-o", "run")
    page = Page("run.html")
    links = [value for _, attributes in page.tags for key, value in attributes.items() if key in ("src", "href")]
    images = [base64.b64decode(link.removeprefix("data:image/png;base64,"))[:4] for link in links]
    has_positions = EXAMPLES[0] in arguments
    assert images == [b"\x89PNG"] * (4 if has_positions else 3) and ("Manhattan plot" in page.texts) == has_positions
    assert page.texts.index("Warnings") < page.texts.index("Summary")
    methods = "".join(page.texts[page.texts.index("Methods") :])
    assert all(
        claim in methods for claim in [*claims, f"{record()['rows']:,} rows", "doi:10.1080/01621459.2024.2422124"]
    )


def test_null_points_are_thinned_and_hits_are_not(cli, monkeypatch):
    views = []
    monkeypatch.setattr(
        illustrate, "build_view", lambda *arguments: views.append(view.build_view(*arguments)) or views[0]
    )
    cli("pleiotropy", *EXAMPLES[:2], "--plots", "pdf", "-o", "run")
    assert views[0].background.shape[1] < record()["rows"] / 4
    assert views[0].hits["x"].is_between(0, 1).sum() == record()["discoveries"]
    assert views[0].histograms.sum() == 2 * record()["rows"]
    assert all(Path(f"run.{figure}.pdf").read_bytes().startswith(b"%PDF") for figure in FIGURES if figure != "forest")
    cli("pleiotropy", *SMALL_PAIR, "-o", "run")
    assert not list(Path().glob("*.pdf")), "the figures of an earlier run must not stand beside new results"


def test_overlap_tells_which_run_found_each_variant_and_locus(cli):
    header = "chromosome base_pair_location effect_allele other_allele id lfdr significant"
    text_file(
        "x.tsv",
        header,
        "1 100 A G v1 0.01 true",
        "1 100 A C v2 0.9 false",
        "1 200 C T v3 0.5 false",
        "X 5 A G v4 0.02 true",
        "3 1 A G v5 0.9 false",
    )
    text_file(
        "y.tsv",
        header,
        "1 100 C T v1 0.03 true",
        "1 100 A C v2 0.8 false",
        "1 200 C T v3 0.04 true",
        "2 7 A G v6 0.05 true",
        "3 1 A G v5 0.9 false",
    )
    cli("overlap", "x.tsv", "y.tsv", "--plots", "svg", "-o", "run")
    assert read_table("run.tsv").select(
        "id", "found_by", "locus", "locus_found_by", "lfdr_x", "significant_y"
    ).rows() == [
        ("v1", "x,y", 1, "x,y", 0.01, True),
        ("v3", "y", 1, "x,y", 0.5, True),
        ("v6", "y", 2, "y", None, True),
        ("v4", "x", 3, "x", 0.02, None),
    ]
    assert {"Found by all (1)", "Not found by x (2)"} <= set(svg_text("run.manhattan.svg"))


def test_overlap_of_real_runs_across_formats_and_allele_orders(cli, studies):
    everywhere = np.ones(1500, bool)
    a, b, c = (
        save(studies[0], "a.tsv"),
        save(studies[1], "b.tsv"),
        save(flip_strands(swap_alleles(studies[2], everywhere), everywhere), "c.tsv"),
    )
    cli("pleiotropy", a, b, "-o", "ab.tsv.gz")
    cli("pleiotropy", c, a, "-o", "ca.parquet")
    table = cli("overlap", "ab.tsv.gz", "ca.parquet").table
    for name in ("ab", "ca"):
        assert set(table.filter(f"significant_{name}")["id"]) == set(read_table(f"{name}.hits.tsv")["id"]) != set()
        assert not table[f"lfdr_{name}"].has_nulls()
    assert "no lfdr" in cli("overlap", a, b, code=1).err


@pytest.mark.parametrize("significant", ["true", "false"])
def test_overlap_without_positions_or_hits(cli, significant):
    for name in "xy":
        text_file(f"{name}.tsv", "probe_set lfdr significant", f"g1 0.01 {significant}", "g1 0.5 false", "g2 NA NA")
    cli("overlap", "x.tsv", "y.tsv", "--on", "probe_set", "-o", "run")
    assert read_table("run.tsv").rows() == [("g1", "x,y", 0.01, True, 0.01, True)] * (significant == "true")
    assert Path("run.manhattan.png").read_bytes().startswith(b"\x89PNG")

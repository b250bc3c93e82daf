"""Measure csmgmm against the I/O floor, against itself and against the R package."""

import argparse
import shlex
import shutil
import subprocess
import sys
from itertools import product
from pathlib import Path

from benchmarks.speed import serial
from benchmarks.speed.measure import Case, Command, compare, csmgmm, io_floor

HERE = Path(__file__).parent


class Bench:
    def __init__(self, folder: Path, rows: int, workload: Path | None) -> None:
        self.folder, self.rows, self.workload = folder, rows, workload
        self.scratch = folder / "out"

    def studies(self, count: int, rows: int | None = None) -> list[Path]:
        """Heavy-tailed effects in 1% of each study and 0.1% of all; 2% missing; 30% swapped. Made once."""
        given = self.workload if rows is None else None
        rows = rows or self.rows
        folder = given or self.folder / f"{count}x{rows}"
        paths = [folder / f"study{number + 1}.tsv.gz" for number in range(count)]
        if not given and not paths[-1].exists():
            shares = [0.01 * count, *[0.0001] * (count - 2), 0.001]
            design = f"--rows {rows} --shares {','.join(map(str, shares))} --effects exponential:2,2 --sign-agreement 0"
            _run(csmgmm("simulate", "--out", folder, *design.split(), "--missing", "0.02", "--swapped", "0.3"))
        return paths

    def test(self, *arguments: str | Path, out: str = "run.parquet") -> Command:
        return csmgmm("pleiotropy", *arguments, "--out", self.scratch / out)

    def floor(self, studies: list[Path]) -> Command:
        return io_floor(self.scratch / "floor.parquet", *studies)

    def converted(self, kind: str, source: Path) -> Path:
        target = self.folder / f"{source.parent.name}.{source.name}.{kind}"
        if not target.exists():
            _run([sys.executable, "-m", "benchmarks.speed.layouts", kind, source, target])
        return target

    def main(self) -> list[Case]:
        pair = self.studies(2)
        return [
            Case("floor", self.floor(pair)),
            Case("two studies", self.test(*pair), "floor"),
            Case("`--unit locus`", self.test(*pair, "--unit", "locus"), "floor"),
            Case("`--model adafilter`", self.test(*pair, "--model", "adafilter"), "two studies"),
        ]

    def parquet(self) -> list[Case]:
        pair, cases = self.studies(2), []
        harmonised = [self.folder / f"{path.parent.name}.{path.name}.parquet" for path in pair]
        for source, target in zip(pair, harmonised, strict=True):
            if not target.exists():
                _run(csmgmm("harmonize", source, "--out", target))
        others = [self.converted("spark", path) for path in pair]
        for unit in ("variant", "locus"):
            text = Case(f"`--unit {unit}`, from text", self.test(*pair, "--unit", unit))
            cases.append(text)
            cases.append(Case("from harmonised Parquet", self.test(*harmonised, "--unit", unit), text.name))
            cases.append(Case("from folders of Parquet parts", self.test(*others, "--unit", unit), text.name))
        return cases

    def panel(self) -> list[Case]:
        """Three regions in ten have a signal, and half of the shared signals lie beside a stronger one."""
        folder = self.folder / f"panel{self.rows}"
        if not (folder / "panel.bed").exists():
            design = (
                "--unit locus --ld-block 2500 --shares 0.2,0.1 --distinct 0.4 --hidden 0.5 --effects exponential:4,3"
            )
            _run(csmgmm("simulate", "--out", folder, "--rows", str(self.rows), *design.split(), "--panel", "500"))
        run = self.test(folder / "study1.tsv.gz", folder / "study2.tsv.gz", "--unit", "locus")
        return [Case("`--unit locus`", run), Case("with `--ld`", [*run, "--ld", folder / "panel"], "`--unit locus`")]

    def scan(self) -> list[Case]:
        """Traits of a tenth of the rows. The 400 are ten links to each of the 40."""
        folder, rows = self.folder / f"scan{self.rows}", self.rows // 10
        traits = [folder / "traits" / f"T{number + 1}.tsv.gz" for number in range(40)]
        if not (folder / "links").exists():
            design = f"--unit locus --traits 40 --rows {rows} --ld-block 500 --shares 0.1,0.02 --distinct 0.4"
            _run(csmgmm("simulate", "--out", folder, *design.split(), "--swapped", "0.3", "--missing", "0.02"))
            (folder / "links").mkdir()
            for copy, trait in product(range(10), traits):
                (folder / "links" / f"{copy}{trait.name}").symlink_to(trait.resolve())

        def run(first: Path) -> Command:
            return self.test(first, folder / "gwas.tsv.gz", "--unit", "locus")

        one_by_one = " && ".join(shlex.join(map(str, run(trait))) for trait in traits)
        return [
            Case("40 separate runs", ["sh", "-c", one_by_one]),
            Case("a scan of 40", run(folder / "traits/{trait}.tsv.gz"), "40 separate runs"),
            Case("a scan of 400", run(folder / "links/{trait}.tsv.gz"), "a scan of 40"),
        ]

    def include(self) -> list[Case]:
        """100 loci of 1 Mb."""
        pair, loci = self.studies(2), self.folder / "loci.bed"
        for path in (path for path in pair if not Path(f"{path}.tbi").exists()):
            _run(["tabix", "-S1", "-s1", "-b2", "-e2", path])
        starts = product(range(1, 21), range(10_000_000, 110_000_000, 20_000_000))
        loci.write_text("".join(f"{name}\t{start}\t{start + 1_000_000}\n" for name, start in starts))
        whole = Case("`--unit locus`", self.test(*pair, "--unit", "locus"))
        return [whole, Case("with `--include`", [*whole.command, "--include", loci], whole.name)]

    def layouts(self) -> list[Case]:
        first, second = pair = self.studies(2)
        cases = [Case("two studies", self.test(*pair))]
        for kind, name in (("regenie", "REGENIE, spaces"), ("plink", "PLINK 1.9, padded")):
            cases.append(Case(name, self.test(*(self.converted(kind, path) for path in pair)), "two studies"))
        # The moved file is compressed afresh, so the run without a chain gets a copy made in the same way.
        moved, chain = self.converted("build", second), self.converted("chain", second)
        cases.append(Case("one build", self.test(first, self.converted("copy", second))))
        return [*cases, Case("`--chain`", self.test(first, moved, "--chain", f"2:{chain}"), "one build")]

    def qtl(self) -> list[Case]:
        first, gwas = self.studies(2)
        eqtl, out = self.converted("eqtl", first), self.scratch / "genes.parquet"
        run = csmgmm("mediation", eqtl, gwas, "--unit", "locus", "--regions", "gene_id", "--out", out)
        return [
            Case("floor", [sys.executable, HERE / "qtl_floor.py", out, eqtl, gwas]),
            Case("20,000 genes", run, "floor"),
        ]

    def options(self) -> list[Case]:
        pair = self.studies(2)
        flags = [
            "--rho 0.1",
            "--model adaptive",
            "--model adaptive --rho 0.1",
            "--report",
            "--on id",
            "--threads 1",
        ]
        return [
            Case("floor", self.floor(pair)),
            Case("two studies", self.test(*pair), "floor"),
            *(Case(f"`{flag}`", self.test(*pair, *flag.split()), "two studies") for flag in flags),
            Case("to `.tsv.gz`", self.test(*pair, out="run.tsv.gz"), "two studies"),
        ]

    def three(self) -> list[Case]:
        triple = self.studies(3)
        return [
            Case("floor", self.floor(triple)),
            Case("three studies", self.test(*triple), "floor"),
            *(
                Case(f"`{flag}`", self.test(*triple, *flag.split()), "floor")
                for flag in ("--unit locus", "--rho 0.1", "--model adaptive --rho 0.1")
            ),
        ]

    def scale(self) -> list[Case]:
        small, large = self.studies(2, self.rows), self.studies(2, 10 * self.rows)
        return [Case("two studies", self.test(*small)), Case("ten times the rows", self.test(*large), "two studies")]

    def many(self) -> list[Case]:
        cases = []
        for count, rows in ((4, 1_000_000), (5, 1_000_000), (6, 1_000_000), (8, 200_000)):
            studies = self.studies(count, min(self.rows, rows))
            floor = Case(f"floor, K = {count}", self.floor(studies))
            cases += [floor, Case(f"K = {count}", self.test(*studies), floor.name)]
            cases.append(Case(f"K = {count}, adaptive", self.test(*studies, "--model", "adaptive"), floor.name))
        return cases

    def groups(self) -> list[Case]:
        table = self.folder / f"2x{self.rows}" / "merged.parquet"
        if not table.exists():
            _run(csmgmm("harmonize", *self.studies(2, self.rows), "--out", table))
        few, many = (self.test(self.converted(f"groups{count}", table), "--by", "group") for count in (2_000, 20_000))
        return [Case("2,000 groups", few), Case("20,000 groups", many, "2,000 groups")]

    def cores(self) -> list[Case]:
        pair = self.studies(2)
        serial.report({"two studies": self.test(*pair), "`--unit locus`": self.test(*pair, "--unit", "locus")})
        return []

    def r(self) -> list[Case]:
        if (
            not shutil.which("Rscript")
            or subprocess.run(["Rscript", "-e", "library(csmGmm); library(data.table)"], capture_output=True).returncode
        ):
            print("Skipped: R with the packages csmGmm and data.table is not installed.")
            return []
        pair = self.studies(2, min(self.rows, 1_000_000))
        return [
            Case("csmgmm", self.test(*pair)),
            Case("R package", ["Rscript", HERE / "r_package.R", self.scratch / "r.tsv", *pair], "csmgmm"),
        ]


def _run(command: Command) -> None:
    subprocess.run(command, check=True)


SUITES = (
    "main",
    "parquet",
    "panel",
    "scan",
    "include",
    "layouts",
    "options",
    "three",
    "scale",
    "many",
    "groups",
    "qtl",
    "cores",
    "r",
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("suites", nargs="*", default=["main"], help=f"any of {', '.join(SUITES)}")
    parser.add_argument("--rows", type=int, default=6_800_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--folder", type=Path, default=Path("results/bench"), help="for the data and the outputs")
    parser.add_argument("--workload", type=Path, help="a folder of study1.tsv.gz, … to use in place of simulated ones")
    args = parser.parse_args()
    if unknown := set(args.suites) - set(SUITES):
        parser.error(f"unknown suite: {', '.join(unknown)}")
    bench = Bench(args.folder, args.rows, args.workload)
    bench.folder.mkdir(parents=True, exist_ok=True)
    for suite in args.suites:
        print(f"\n{suite}\n", flush=True)
        if cases := getattr(bench, suite)():
            compare(cases, args.repeats, bench.scratch)

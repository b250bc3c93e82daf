"""The run record, from which the JSON, the log, the terminal's summary and the report are made."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Any

from csmgmm_cli import __version__
from csmgmm_cli.base.problems import Caveat
from csmgmm_cli.model.settings import Hypothesis, ModelOptions, TestName, Unit
from csmgmm_cli.output.options import OutputOptions
from csmgmm_cli.sumstats.options import ReadOptions

if TYPE_CHECKING:  # --help must not wait for NumPy or Polars
    from csmgmm_cli.model.fitted_model import BaseFit
    from csmgmm_cli.model.result import Result
    from csmgmm_cli.sumstats.table.groups import Group
    from csmgmm_cli.sumstats.table.input_record import InputRecord

SCHEMA_VERSION = 1
_CHANGE_NO_RESULT = (
    "tmp_dir",
    "skip_unchanged",
    "for_loci",
    "tests_loci",
    "keeps_unaligned",
    "places_from_panel",
    "wants_rsids",
    "wants_effects",
    "fewest_studies",
    "lists_dropped",
    "needs_signs",
    "accepts_unsigned",
    "region_column",
    "regions_within",
    "regions_are_a_file",
    "part",
)


@dataclass(frozen=True)
class RunOptions:
    command: str
    reading: ReadOptions
    output: OutputOptions
    model: ModelOptions | None = None

    @property
    def other_files(self) -> tuple[str, ...]:
        """What the run reads besides its studies."""
        genes = [self.output.genes] if self.output.genes else []
        return (*(self.model.files if self.model else ()), *self.reading.other_files, *genes)

    def as_json(self) -> dict[str, Any]:
        """All that can change the results, besides the content of the files."""
        model = asdict(self.model) if self.model else {}
        options = {"command": self.command, **asdict(self.reading), **model, **asdict(self.output)}
        options["out"] = self.output.table and self.output.table.name
        kept = {name: value for name, value in options.items() if name not in _CHANGE_NO_RESULT}
        return json.loads(json.dumps(kept, default=str))


@dataclass(frozen=True)
class OtherInput:
    """A saved fit, a correlation matrix or the like. A pipe cannot be read twice, and has no checksum."""

    path: str
    checksum: str | None


@dataclass(frozen=True)
class OutputFile:
    path: str  # relative to the JSON, so that a folder of results can be moved
    size: int
    checksum: str


@dataclass
class Answer:
    """What a test found."""

    test: TestName
    unit: Unit
    hypothesis: Hypothesis
    fdr: float
    fitted: bool  # not under --from-fit or --model adafilter
    rows: int  # tested or not
    results: Mapping[Group, Result[BaseFit | None]]
    loci: int | None = None
    not_tested: int | None = None  # regions or merged loci that the locus model could not test
    of_variants: bool = True
    has_indirect_effects: bool = False
    # On loci:
    regions: int | None = None
    cautions: dict[str, int] = field(default_factory=dict)  # the regions with each
    caution_details: list[str] = field(default_factory=list)
    hits_with_a_caution: int = 0
    hypotheses: dict[str, float] | None = None  # PP.H0 to PP.H4, of a lone region of two studies
    signals: int | None = None  # with an LD panel
    panel_people: int | None = None
    panel_coverage: float | None = None
    panel_r_variance: list[float] | None = None  # by study
    # On variants:
    guarantee: str | None = None  # against incongruous variants
    loci_that_hold: int | None = None  # the merged loci that colocalise under the locus model
    locus_results: Mapping[Group, Result[BaseFit]] = field(default_factory=dict)

    @property
    def fits(self) -> list[BaseFit]:
        return [result.fit for result in self.results.values() if result.fit]

    @property
    def rows_tested(self) -> int:
        return sum(result.rows for result in self.results.values())

    @property
    def discoveries(self) -> int:
        return sum(result.discoveries for result in self.results.values())

    @property
    def incongruous(self) -> int:
        return sum(result.incongruous for result in self.results.values())

    def adafilter_records(self) -> list[dict[str, Any]]:
        """For each group that AdaFilter tested: how, the rows that it lists, and how many of those are hits."""
        return [
            {
                "group": group.label,
                "null_scales": result.adafilter.null_scales.tolist(),
                "filters": result.adafilter.filters,
                "rows": result.rows,
                "discoveries": int((result.qvalue_adafilter <= self.fdr).sum()),
                "confirmed": int((result.qvalue_adafilter[result.significant] <= self.fdr).sum()),
            }
            for group, result in self.results.items()
            if result.adafilter and result.qvalue_adafilter is not None
        ]

    @property
    def grouped(self) -> bool:
        return any(group.label is not None for group in self.results)

    def as_json(self) -> dict[str, Any]:
        from csmgmm_cli.model.saved_fit import result_to_record  # imports NumPy

        def records(results: Mapping[Group, Result[BaseFit | None]]) -> list[dict[str, Any]]:
            return [{"group": group.label, **result_to_record(each)} for group, each in results.items() if each.fit]

        return {
            "test": self.test,
            "fdr": self.fdr,
            "fitted": self.fitted,
            "rows_untested": self.rows - self.rows_tested,
            "discoveries": self.discoveries,
            "unit": self.unit,
            "regions": self.regions,
            "loci": self.loci,
            "loci_that_hold": self.loci_that_hold,
            "cautions": self.cautions,
            "incongruous": self.incongruous,
            "guarantee": self.guarantee,
            "fits": records(self.results),
            "locus_fits": records(self.locus_results),
            "loci_not_tested": self.not_tested,
            "hypotheses": self.hypotheses,
            "signals": self.signals,
            "panel_people": self.panel_people,
            "panel_coverage": self.panel_coverage,
            "panel_r_variance": self.panel_r_variance,
            "adafilter": self.adafilter_records(),
        }


@dataclass
class ScanAnswer:
    """What a scan found. It stands in place of an `Answer`, since no one comparison is held in memory."""

    test: TestName
    unit: Unit
    hypothesis: Hypothesis
    fdr: float
    compared: str  # what tells its comparisons apart, such as tissue
    comparisons: int
    discoveries: int
    loci: int | None
    regions: int | None
    not_tested: int | None
    cautions: dict[str, int]
    priors: dict[str, Any] | None
    files: list[dict[str, Any]]  # for each value of the name in braces: its inputs, and what was said of them

    def as_json(self) -> dict[str, Any]:
        counts = {"discoveries": self.discoveries, "regions": self.regions, "loci": self.loci}
        scan = {"compared": self.compared, "comparisons": self.comparisons, "priors": self.priors, "files": self.files}
        return {
            **{"test": self.test, "fdr": self.fdr, "fitted": True, "unit": self.unit, **counts},
            **{"loci_not_tested": self.not_tested, "cautions": self.cautions, "fits": [], "scan": scan},
        }


@dataclass
class RunRecord:
    """Filled as the run goes, so that of a failed run holds what was known by then."""

    command: str  # as a shell would take it
    options: RunOptions
    other_inputs: list[OtherInput]
    version: str = __version__
    started: str = field(default_factory=lambda: datetime.now().astimezone().isoformat(timespec="seconds"))
    inputs: list[InputRecord] = field(default_factory=list)
    warnings: list[Caveat] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    stage_seconds: dict[str, float] = field(default_factory=dict)
    studies: list[str] = field(default_factory=list)
    joined_on: str | None = None
    rows: int | None = None
    answer: Answer | None = None
    scan: ScanAnswer | None = None
    outputs: list[OutputFile] = field(default_factory=list)
    seconds: float = 0.0
    peak_memory_bytes: int = 0
    error: str | None = None

    def as_json(self) -> dict[str, Any]:
        return {
            "schema_version": SCHEMA_VERSION,
            "version": self.version,
            "command": self.command,
            "started": self.started,
            "options": self.options.as_json(),
            "inputs": [source.as_json() for source in self.inputs],
            "other_inputs": list(map(asdict, self.other_inputs)),
            "warnings": list(map(asdict, self.warnings)),
            "notes": self.notes,
            "stage_seconds": self.stage_seconds,
            "studies": self.studies,
            "joined_on": self.joined_on,
            "rows": self.rows,
            **(self.answer.as_json() if self.answer else {}),
            **(self.scan.as_json() if self.scan else {}),
            "outputs": list(map(asdict, self.outputs)),
            "seconds": self.seconds,
            "peak_memory_bytes": self.peak_memory_bytes,
        }

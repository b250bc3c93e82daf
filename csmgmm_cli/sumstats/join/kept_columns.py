"""Give a dataset its columns of --keep, once its signs are known."""

from dataclasses import dataclass

from csmgmm_cli.sumstats.columns.frequencies import Frequency
from csmgmm_cli.sumstats.columns.roles import Columns
from csmgmm_cli.sumstats.join.signs import may_be_the_minor_alleles
from csmgmm_cli.sumstats.join.strands import Evidence
from csmgmm_cli.sumstats.options import KEPT_ROLES, ReadOptions
from csmgmm_cli.sumstats.table.carried import Kept, withheld
from csmgmm_cli.sumstats.table.dataset import Dataset


@dataclass(frozen=True)
class Carrier:
    """One study."""

    columns: Columns
    kept: list[Kept]
    frequency: Frequency | None


def add_kept_columns(dataset: Dataset, studies: list[Carrier], options: ReadOptions) -> None:
    """By name, and then by study. In a single table, a column that was named keeps its name."""
    in_order = dict.fromkeys(name for study in studies for name in options.kept_names(study.columns.number))
    for name in (*in_order, *(name for name in KEPT_ROLES if name not in in_order)):
        for at, study in enumerate(studies):
            for kept in (kept for kept in study.kept if kept.name == name):
                heading = f"{name}_{dataset.names[at]}" if dataset.joined_on or name in KEPT_ROLES else kept.columns[0]
                is_shown = name in options.kept_names(study.columns.number)
                dataset.carry(heading if is_shown else None, at, kept)
                if kept.role is None and study.columns.table.is_text:
                    dataset.kept_as_text[heading] = study.columns.table.sample.decimal_comma


def withhold_minor_frequencies(dataset: Dataset, studies: list[Carrier], evidence: dict[int, Evidence]) -> list[int]:
    """A kept frequency is NA if it may be the minor allele's. Returns the studies of which that is so."""
    reference = next((at for at in range(len(studies)) if at not in dataset.signs), 0)
    doubted = []
    for at, study in enumerate(studies):
        others = evidence if at == reference else {reference: evidence[at]} if at in evidence else {}
        compared = [(seen, studies[other].frequency) for other, seen in others.items()]
        if study.frequency and dataset.of_variants and may_be_the_minor_alleles(study.frequency, compared):
            doubted.append(at)
            for kept in (each for each in study.kept if each.columns[0] == study.frequency.column):
                heading = f"{kept.name}_{dataset.names[at]}"
                dataset.kept |= {heading: withheld(dataset.kept[heading])} if heading in dataset.kept else {}
    return doubted


def note_on_minor_frequency(study: Carrier, rows: int) -> str:
    assert study.frequency
    column = study.frequency.column
    return (
        f"{column} is never above 0.5 and may be the minor allele's frequency, so it is NA in all {rows:,} rows. If it "
        f"is the effect allele's, add {study.columns.option('frequency', column)}."
    )

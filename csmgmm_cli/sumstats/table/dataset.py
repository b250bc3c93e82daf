"""The table that reading ends in, whichever way the studies came."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Bools, Floats, Ints
from csmgmm_cli.base.parallel import ordered_map
from csmgmm_cli.base.problems import Caveat
from csmgmm_cli.base.wording import listing
from csmgmm_cli.sumstats.table.carried import Kept
from csmgmm_cli.sumstats.table.codes import Alleles, decode
from csmgmm_cli.sumstats.table.column_types import lossless_types
from csmgmm_cli.sumstats.table.input_record import InputRecord
from csmgmm_cli.sumstats.table.spool import Batch, Spool

# Takes how many bytes of the inputs have been read, or None once all are. It may be called on any thread.
Progress = Callable[[int | None], None]


class Floor(IntEnum):
    """Why a row's |z| is only a lower bound."""

    NONE, AT_THE_FLOOR, P_ZERO = range(3)


FLOOR_WORDS = {"floor": int(Floor.AT_THE_FLOOR), "p_zero": int(Floor.P_ZERO)}  # as `harmonize` writes them
LISTED_FREQUENCY = "listed_frequency"  # with a study's number, a column of the frames: as that study has it
_LEAST_Z_OF_AN_UNDERFLOW = 38.5


@dataclass
class Dataset:
    """Rows in their final order.

    The spool's frames have z{k} for each study (NaN where a row lacks it or cannot be tested) and, where they
    exist, `chromosome` (a place in `chromosomes`), `position` (0 if unknown), `id`, `group`,
    `region` (a place in `region_labels`, or −1), a sample size n{k}, and a `Floor` floored{k}.
    """

    names: list[str]
    signed: list[bool]
    inputs: list[InputRecord]
    warnings: list[Caveat]
    notes: list[str]  # what was taken from the side files
    joined_on: str | None
    group_column: str | None
    chromosomes: list[str]
    spool: Spool
    present: Callable[[pl.DataFrame], pl.DataFrame]  # a spooled frame as the user's columns
    dropped: Callable[[], Iterator[pl.DataFrame]]
    lost_peaks: pl.DataFrame  # as `LostPeaks` keeps them
    allele_codes: Alleles
    # For a text table that is passed through: the types that its columns can take without loss.
    column_types: Callable[[], Callable[[pl.DataFrame], pl.DataFrame]] | None = None
    traits: list[str] = field(default_factory=list)  # columns of the key that give a variant several rows
    repeated: list[int] = field(default_factory=list)  # the studies whose rows join every group or region
    region_column: str | None = None
    region_labels: list[str] = field(default_factory=list)
    of_variants: bool = True  # and not of CpGs, genes or the like, which have no alleles and no LD
    kept: dict[str, pl.Expr] = field(default_factory=dict)  # the columns of --keep, aligned, by their headings
    derived: dict[str, pl.Expr] = field(default_factory=dict)  # those that stand after them
    carried: dict[tuple[int, str], pl.Expr] = field(default_factory=dict)  # by study and name, whether shown or not
    kept_as_text: dict[str, bool] = field(default_factory=dict)  # by heading: whether its file has decimal commas
    # For each study that was aligned to another: 1 where it has the table's effect allele, −1 where it has the other
    # one, and 0 where that is unknown. Everything that is written and depends on the allele follows these.
    signs: dict[int, pl.Expr] = field(default_factory=dict)
    frequency_roles: dict[int, str] = field(default_factory=dict)  # for an LD panel: each LISTED_FREQUENCY's role
    unknown_strand: pl.Expr | None = None  # the palindromic SNPs that were kept, although a sign is unknown
    # For each study whose regressions took the rows for their responses: the column that shows it.
    responses: list[str | None] = field(default_factory=list)

    @property
    def rows(self) -> int:
        return self.spool.rows.total()

    @property
    def files(self) -> str:
        """For a message about all of them."""
        return listing([record.label for record in self.inputs])

    @property
    def z_columns(self) -> list[str]:
        return [f"z{study}" for study in range(len(self.names))]

    def has(self, column: str) -> bool:
        return column in self.spool.columns

    def batches(self) -> Iterator[tuple[slice, Batch]]:
        start = 0
        for batch in self.spool.batches():
            yield slice(start, start + batch.rows), batch
            start += batch.rows

    def gather(self, columns: list[str], dtype: type) -> np.ndarray:
        """Numeric columns as one array (rows, columns), each column contiguous."""
        array: np.ndarray = np.empty((len(columns), self.rows), dtype)

        def fill(job: tuple[slice, Batch]) -> None:
            for at, column in enumerate(job[1].load(columns).get_columns()):
                array[at, job[0]] = column.to_numpy()

        list(ordered_map(fill, self.batches()))
        return array.T

    def take(self, rows: Ints) -> pl.DataFrame:
        """Some rows, in the order given."""
        ascending, order = np.unique(rows, return_inverse=True)

        def from_batch(job: tuple[slice, Batch]) -> pl.DataFrame:
            first, last = np.searchsorted(ascending, [job[0].start, job[0].stop])
            return job[1].load()[ascending[first:last] - job[0].start] if last > first else self.spool.empty

        return pl.concat(ordered_map(from_batch, self.batches()))[order]

    def labels(self, frame: pl.DataFrame) -> pl.Series:
        """What to call each row: its id, else its key, its place or its line."""
        labels = [frame[name] for name in ("id", "key0") if name in frame.columns]
        if "position" in frame.columns:
            chromosome = decode(pl.Series(self.chromosomes), frame["chromosome"])
            labels.append(chromosome + ":" + frame["position"].cast(pl.String))
        labels.append("line " + frame["line" if "line" in frame.columns else "line0"].cast(pl.String))
        return pl.select(label=pl.coalesce(labels)).to_series()

    def kept_in(self, frame: pl.DataFrame) -> pl.DataFrame:
        return frame.select(expression.alias(heading) for heading, expression in (self.kept | self.derived).items())

    def carry(self, heading: str | None, study: int, kept: Kept) -> None:
        """Once the signs are known. Without a heading, it serves only the figures."""
        is_floored = pl.col(f"floored{study}") > 0 if self.has(f"floored{study}") else None
        value = self.carried[study, kept.name] = kept.shown(study, self.signs.get(study), is_floored)
        if heading:
            (self.derived if kept.is_from_p else self.kept)[heading] = value

    def give_types_to_kept_text(self) -> None:
        """For Parquet: numbers that a text file had are numbers again, where that loses nothing."""
        for heading, decimal_comma in self.kept_as_text.items():
            value = self.kept[heading]
            frames = (batch.load(value.meta.root_names()).select(value=value) for _, batch in self.batches())
            if kind := lossless_types(frames, decimal_comma).get("value"):
                self.kept[heading] = (value.str.replace(",", ".") if decimal_comma else value).cast(kind)

    def signs_are_known(self, frame: pl.DataFrame) -> pl.Series:
        """Whether each row's z are all for one allele."""
        known = [sign != 0 for sign in self.signs.values()]
        return frame.select(pl.all_horizontal(pl.repeat(True, pl.len()), *known)).to_series()

    def frequencies(self) -> Floats | None:
        """Of the effect alleles, from the first study that has them; NaN where unknown."""
        study = next((at for at, role in self.frequency_roles.items() if role == "frequency"), None)
        return None if study is None else self._evaluated(self._frequency(study))

    def frequencies_by_study(self, rows: Ints) -> list[Floats]:
        """Of the effect alleles, or of the minor ones."""
        frame = self.take(rows) if self.frequency_roles else pl.DataFrame()
        return [frame.select(self._frequency(study)).to_series().to_numpy() for study in self.frequency_roles]

    def _frequency(self, study: int) -> pl.Expr:
        from_half = pl.col(f"{LISTED_FREQUENCY}{study}") - 0.5
        if self.frequency_roles[study] == "maf":
            return 0.5 - from_half.abs()
        return (0.5 + from_half * self.signs.get(study, pl.lit(1)).replace(0, None)).cast(pl.Float32)

    def rows_where(self, condition: pl.Expr) -> Bools:
        return self._evaluated(condition)

    def _evaluated(self, value: pl.Expr) -> np.ndarray:
        columns = list(dict.fromkeys(["z0", *value.meta.root_names()]))
        parts = ordered_map(lambda job: job[1].load(columns).select(value).to_series().to_numpy(), self.batches())
        return np.concatenate(list(parts))

    def names_of(self, rows: Ints) -> list[str]:
        return self.labels(self.take(rows)).to_list()

    def trait_values(self, most: int) -> list[str]:
        """Some of the values of the first column in `traits`."""
        seen: set[str] = set()
        for _, batch in self.batches():
            seen.update(self.present(batch.load())[self.traits[0]].drop_nulls().unique().cast(pl.String))
            if len(seen) >= most:
                break
        return sorted(seen)[:most]

    def statistics(self) -> Floats:
        """z as the models take it. A p of 0 is taken to be too small for a float, and so stronger than any other."""
        return _with_zeros_raised(self.gather(self.z_columns, np.float64), self.floors())

    def statistics_in(self, frame: pl.DataFrame) -> Floats:
        """The same, for some rows."""
        floors = np.zeros((frame.height, len(self.names)), np.uint8)
        for study, column in self._floor_columns.items():
            floors[:, study] = frame[column]
        return _with_zeros_raised(frame[self.z_columns].to_numpy(writable=True), floors)

    def floors(self) -> Ints | None:
        """(rows, studies), or None if no row is floored."""
        if not self._floor_columns:
            return None
        floors = np.zeros((self.rows, len(self.names)), np.uint8)
        floors[:, list(self._floor_columns)] = self.gather(list(self._floor_columns.values()), np.uint8)
        return floors

    @property
    def _floor_columns(self) -> dict[int, str]:
        return {study: f"floored{study}" for study in range(len(self.names)) if self.has(f"floored{study}")}

    def places(self) -> tuple[Ints, Ints]:
        """Each row's chromosome and position. Where the position is 0, the chromosome means nothing."""
        narrow = np.min_scalar_type(len(self.chromosomes)).type
        return self.gather(["chromosome"], narrow)[:, 0], self.gather(["position"], np.uint32)[:, 0]

    def chromosomes_present(self) -> list[str]:
        if not self.has("position"):
            return []
        chromosome, position = self.places()
        return [self.chromosomes[code] for code in np.flatnonzero(np.bincount(chromosome[position > 0]))]

    def groups(self) -> tuple[list[str], Ints]:
        """The --by values in order, and each row's place among them; past the end if it has none."""
        seen = [batch.load(["group"])["group"].unique() for _, batch in self.batches()]
        labels = pl.concat(seen).drop_nulls().unique().sort().to_list()
        codes = np.empty(self.rows, np.min_scalar_type(len(labels)))
        for rows, batch in self.batches():
            places = batch.load(["group"])["group"].cast(pl.Enum(labels)).to_physical()
            codes[rows] = places.cast(pl.UInt32).fill_null(len(labels))
        return labels, codes


def _with_zeros_raised(z: Floats, floors: Ints | None) -> Floats:
    if floors is not None:
        raised = (floors == Floor.P_ZERO) & ~np.isnan(z)
        z[raised] = np.copysign(_LEAST_Z_OF_AN_UNDERFLOW, z[raised])
    return z

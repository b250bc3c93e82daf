"""LD from a matrix. Tools disagree on which allele its r is for, so the studies' z must show that."""

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Bools, Floats, Ints
from csmgmm_cli.base.problems import InputError
from csmgmm_cli.sumstats.filesets import MatrixFiles
from csmgmm_cli.sumstats.join.strands import DROP, MAX_TELLING_MAF, Kind, kinds_of, verdicts
from csmgmm_cli.sumstats.options import ReadOptions
from csmgmm_cli.sumstats.panel.likeness import Likeness
from csmgmm_cli.sumstats.panel.lists import Listed
from csmgmm_cli.sumstats.panel.matching import PanelVariants
from csmgmm_cli.sumstats.panel.matrix_files import matrix_variants, read_matrix
from csmgmm_cli.sumstats.table.dataset import Dataset

# Two variants show their orientation if their z would almost never have the wrong signs by chance.
_TELLING_R, _TELLING_Z = 0.5, 2.5  # the z over √(1 − r²)
_FEWEST_TELLING, _MOST_DISSENT = 10, 0.05  # variants, and a share of them
_MOST_UNSETTLED = 0.1


class MatrixLd:
    """Its rows are the dataset's."""

    people_used, likeness = 500, Likeness()  # a matrix does not say; the z then show its error

    def __init__(self, files: MatrixFiles, dataset: Dataset, options: ReadOptions) -> None:
        if options.panel_people:
            raise InputError(f"{files.matrix}: a matrix has no people to choose from. Leave out --ld-keep.")
        listed = matrix_variants(files)
        variant, by_alleles, is_unsure, self.at_a_listed_site = _matched(files, listed, dataset, options)
        rows = np.flatnonzero(variant >= 0)
        wanted, place = np.unique(variant[rows], return_inverse=True)
        r = read_matrix(files, len(listed.position), wanted)
        is_known = (np.diag(r) > 0)[place]  # a monomorphic variant has none
        rows, place = rows[is_known], place[is_known]
        self._r = np.nan_to_num(r, copy=False)
        self._place, self.has = np.zeros(dataset.rows, np.int32), np.zeros(dataset.rows, bool)
        self._place[rows], self.has[rows] = place, True

        # Each reading has, for every row, the sign that turns r to its effect allele, and whether that is in doubt.
        readings = {"the listed alleles": (by_alleles[rows], is_unsure[rows])} if by_alleles.any() else {}
        if (frequencies := dataset.frequencies()) is not None:
            from_half = np.nan_to_num(frequencies[rows] - 0.5)
            readings["the minor or the major alleles"] = (
                np.where(from_half < 0, -1, 1),
                abs(from_half) < 0.5 - MAX_TELLING_MAF,
            )
        readings["the studies' effect alleles"] = np.ones(len(rows), int), np.zeros(len(rows), bool)
        self._sign, self._doubtful = np.zeros(dataset.rows, np.int8), np.zeros(dataset.rows, bool)
        self.description = f"{len(listed.position):,} variants"
        if len(rows):
            z = np.nan_to_num(dataset.statistics()[rows])
            name, self._sign[rows], self._doubtful[rows] = _settled(
                files.matrix, readings, _partners(self._r, place, z)
            )
            self.description += f", with r for {name}"

    def among(self, rows: Ints) -> tuple[Bools, Bools]:
        return self.has[rows], self._doubtful[rows]

    def r(self, rows: Ints, row: int) -> Floats:
        return self._r[self._place[row], self._place[rows]].astype(float) * self._sign[rows] * self._sign[row]


def _matched(
    files: MatrixFiles, listed: Listed, dataset: Dataset, options: ReadOptions
) -> tuple[Ints, Ints, Bools, int]:
    """Each row's variant or −1, its sign by the alleles and whether that is unsure; and the rows at a listed site."""
    by_id = not listed.position.any() or not dataset.has("position")
    if by_id and not dataset.has("id"):
        raise InputError(
            f"{files.matrix}: its variants have only ids, and the studies have none. Name them with --col."
        )
    if listed.frame["ALT"].is_not_null().any():
        variants = PanelVariants(dataset, by_id)
        variants.add(files.matrix, [listed])
        found = variants.match()
        is_unsure = ~np.isin(kinds_of(found.doubt), [Kind.PLAIN, Kind.INDEL])
        is_kept = verdicts(found.evidence, False, options, signed=True).factor.ravel()[found.doubt] != DROP
        is_kept |= kinds_of(found.doubt) == Kind.PALINDROME  # whose sign the z can show
        return (
            np.where((found.sign != 0) & is_kept, found.variant.astype(int), -1),
            found.sign,
            is_unsure,
            found.at_a_listed_site,
        )
    variant = PanelVariants(dataset, by_id).without_alleles(listed)
    return variant, np.zeros(dataset.rows, int), np.zeros(dataset.rows, bool), int((variant >= 0).sum())


def _partners(r: Floats, place: Ints, z: Floats) -> pl.DataFrame:
    """For each row that has one, its most telling partner, and whether their z have the signs that the matrix gives."""
    found = []
    for row in range(len(place)):
        own = r[place[row], place]
        others = np.flatnonzero((np.abs(own) > _TELLING_R) & (place != place[row]))
        sizes = np.minimum(np.abs(z[others]), np.abs(z[row])) / np.sqrt(np.maximum(1 - own[others, None] ** 2, 0.1))
        if sizes.max(initial=0) > _TELLING_Z:
            at, study = np.unravel_index(sizes.argmax(), sizes.shape)
            found.append((row, others[at], np.sign(own[others[at]] * z[row, study] * z[others[at], study])))
    return pl.DataFrame(found, {"row": pl.Int64, "partner": pl.Int64, "agreement": pl.Float64}, orient="row")


def _settled(label: str, readings: dict[str, tuple[Ints, Bools]], pairs: pl.DataFrame) -> tuple[str, Ints, Bools]:
    """The reading that the z bear out, with its signs and doubts."""
    row, partner, agreement = (column.to_numpy() for column in pairs)
    against = {name: agreement * sign[row] * sign[partner] < 0 for name, (sign, _) in readings.items()}
    dissent = {name: (against[name] & ~unsure[row] & ~unsure[partner]).sum() for name, (_, unsure) in readings.items()}
    best = min(readings, key=lambda name: against[name].sum())
    sign, doubtful = readings[best][0], readings[best][1].copy()
    unsettled = np.zeros(len(sign), bool)
    for name, (rival, unsure) in readings.items():
        if against[name].sum() <= against[best].sum() + 1:  # r is the same if every sign is reversed
            differs = (rival != sign) & ~unsure & ~doubtful
            unsettled |= differs if differs.mean() <= 0.5 else (rival == sign) & ~unsure & ~doubtful
    remedy = (
        "Give the PLINK fileset instead; or write the matrix with PLINK's --keep-allele-order, and give its .bim with "
        "--ld-variants."
    )
    if len(row) < _FEWEST_TELLING or unsettled.mean() > _MOST_UNSETTLED:
        raise InputError(
            f"{label}: too few variants are in LD for the z to show which allele its r is for. Give all the region's "
            "variants, or the PLINK fileset."
        )
    if dissent[best] > _MOST_DISSENT * len(row):
        raise InputError(
            f"{label}: the signs of its r go against the z in {dissent[best]:,} of {len(row):,} variants or more, "
            f"whether it is taken for {' or for '.join(readings)}. {remedy}"
        )
    doubtful[row] = against[best] | (doubtful[row] & doubtful[partner])
    return best, sign, doubtful | unsettled

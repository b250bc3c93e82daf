"""What shows, without any z, that a panel's people are not the studies'."""

from dataclasses import dataclass

import numpy as np

from csmgmm_cli.base.arrays import Floats

_FEWEST_VARIANTS = 20
_RELATED = 0.15  # any two populations' frequencies correlate more; a column that does not is something else
_FOREIGN = 0.02  # Fst is under 0.01 within Europe, and over 0.03 between Europe and any other continent
_WITHIN_A_CONTINENT, _POOLED = 0.03, 0.05  # heterozygotes that are lacking; all of 1000 Genomes lacks about 0.09


@dataclass(frozen=True)
class Likeness:
    fst: float | None = None  # between its frequencies and the studies'
    lacking_heterozygotes: float = 0.0  # as a share of those that its frequencies imply
    is_pooled: bool = False

    @property
    def is_foreign(self) -> bool:
        return (self.fst or 0) > _FOREIGN

    @property
    def unlikeness(self) -> float:
        of_the_pool = self.lacking_heterozygotes / 2 if self.is_pooled else 0
        return max(self.fst if self.fst and self.is_foreign else 0, of_the_pool)

    @classmethod
    def of(cls, counts: Floats, studies: list[Floats]) -> "Likeness":
        """`counts` (variants, people) are of autosomes, and NaN if missing. `studies` have their frequencies."""
        is_called = np.isfinite(counts).sum(axis=1) > counts.shape[1] / 2
        counts = counts[is_called]
        if len(counts) < _FEWEST_VARIANTS:
            return cls()
        own = np.nanmean(counts, axis=1) / 2
        expected = 2 * own * (1 - own)
        by_person = np.nansum(expected[:, None] - counts * (2 - counts), axis=0) / max(expected.sum(), 1e-9)
        lacking, error = float(by_person.mean()), by_person.std() / np.sqrt(len(by_person))
        found = [_fst(own, theirs[is_called], counts.shape[1]) for theirs in studies]
        fst = max((value for value in found if value is not None), default=None)
        is_alike = fst is not None and fst < _FOREIGN / 2  # one locus may lack heterozygotes by chance
        return cls(fst, lacking, bool(lacking > max(_POOLED, _WITHIN_A_CONTINENT + 2 * error)) and not is_alike)


def _fst(own: Floats, theirs: Floats, people: int) -> float | None:
    """Hudson's. A study's column may be for its other allele, or its minor one, and that is no fault of the panel."""
    own, theirs = own[np.isfinite(theirs)], theirs[np.isfinite(theirs)]
    if len(own) < _FEWEST_VARIANTS or np.ptp(theirs) == 0:
        return None
    readings = [np.minimum(own, 1 - own)] if theirs.max() <= 0.5 else [own, 1 - own]
    own = min(readings, key=lambda reading: ((reading - theirs) ** 2).sum())
    if np.ptp(own) == 0 or np.corrcoef(own, theirs)[0, 1] < _RELATED:
        return None
    differences = (own - theirs) ** 2 - own * (1 - own) / (2 * people)
    return max(float(differences.sum() / (own * (1 - theirs) + theirs * (1 - own)).sum()), 0)

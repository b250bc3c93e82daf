"""Find every set of statistics in a file.

1. Columns whose names have one label form a set. Where two names claim one part, the values choose.
2. A set without a p, and a p without a set, are joined if they agree.
3. A set that still lacks a statistic or a sign takes it from the unclaimed columns that agree with it.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations, product

import numpy as np

from csmgmm_cli.base.arrays import Floats
from csmgmm_cli.sumstats.columns.roles import Columns
from csmgmm_cli.sumstats.sets.claims import Claim, claims_of, is_of_another_test, may_be_a_statistic, says_adjusted
from csmgmm_cli.sumstats.sets.statistic_set import PART_OF, PARTS, Column, Label, StatisticSet, labels_nest
from csmgmm_cli.sumstats.sets.values import Values, follows, have_one_sign, is_telling, misfit, share_agreeing

_MOST_RIVALS, _MOST_UNCLAIMED = 3, 40
_ROUNDING = 0.01  # of |z|: an effect and SE that fit only this much worse than a z are preferred to it
_SURE = 0.9  # of the rows must agree, where no name speaks for a column


class Sets:
    """`found` has the format's own sets first, and then the one with plain names."""

    def __init__(self, columns: Columns, even_if_empty: bool = False) -> None:
        """Columns that are empty in the first rows are passed over, unless `even_if_empty`."""
        self.file, self.values = columns, Values(columns.table.sample)
        claims = claims_of(columns, self.values)
        barred = {claim.column.name for claim in claims if columns.is_off(claim.column.role)}
        barred |= {name for role, name in columns.named.items() if role not in PART_OF}
        claims = [claim for claim in claims if claim.column.name not in barred and self._stands(claim, even_if_empty)]
        groups: defaultdict[tuple[bool, Label], list[Claim]] = defaultdict(list)
        for claim in claims:
            groups[claim.of_the_format, claim.label].append(claim)
        self.found = [self._by_names(group) for group in groups.values()]
        self.found.sort(key=lambda found: (not found.of_the_format, bool(found.label)))

        self._claimed_roles = {claim.column.name: claim.column.role for claim in claims}
        self._others = [name for name in columns.table.columns if name not in barred and self._may_join(name)]
        self._join_halves()
        self._complete_by_values()

    def holding(self, name: str) -> StatisticSet | None:
        """The set with this column, or else with it as a rival."""
        among_rivals = (found for found in self.found if name in [rival.name for rival in found.rivals])
        return next((found for found in self.found if name in found.names), next(among_rivals, None))

    def tests(self) -> list[StatisticSet]:
        """The sets that could be a study, each test once. Those of heterogeneity and the like must be named."""
        distinct: list[StatisticSet] = []
        for found in sorted(self.found, key=lambda found: not found.is_signed):
            is_a_copy = any(
                self.values.are_one_test(found, other) for other in distinct[:_MOST_UNCLAIMED] if found.gives_z
            )
            if found.gives_z and not _is_beside_the_point(found) and (found.of_the_format or not is_a_copy):
                distinct.append(found)
        return [found for found in self.found if found in distinct]

    def trimmed(self, found: StatisticSet, doubtful: Iterable[str]) -> StatisticSet:
        """Without as few of the doubtful columns as it takes for the rest to agree best."""
        doubtful = set(doubtful)
        in_order = (found.statistic, found.se, found.p, found.effect)
        names = [column.name for column in in_order if column and column.name in doubtful]
        fewer = (found.without(some) for count in range(len(names) + 1) for some in combinations(names, count))
        return min(fewer, key=self.values.faults)

    def unclaimed(self, *roles: str) -> list[Column]:
        """The columns that no whole set holds, in each of these roles that their names and values allow."""
        held = {name for found in self.found if found.p and len(found.columns) > 1 for name in found.names}
        held |= {found.p.name for found in self.found if found.p}
        return [
            column
            for name in [name for name in self._others if name not in held][:_MOST_UNCLAIMED]
            for column in (Column(role, name) for role in roles if not self.file.is_off(role))
            if self._claimed_roles.get(name, column.role) == column.role and self.values.suits(column)
        ]

    def _stands(self, claim: Claim, even_if_empty: bool) -> bool:
        """A plain, usual name stands whatever its values. If they do not fit it, the run stops and says so."""
        if not self.file.has_values(claim.column.name):
            return even_if_empty and claim.is_usual
        if claim.of_the_format or (claim.is_usual and not claim.label):
            return True
        is_increasing = claim.is_usual and claim.column.role == "beta"  # its allele may always be the increasing one
        return self.values.suits(claim.column) or (
            is_increasing and self.values.suits(claim.column._replace(role="se"))
        )

    def _may_join(self, name: str) -> bool:
        return (may_be_a_statistic(name) or name in self._claimed_roles) and not is_of_another_test(name)

    def _by_names(self, claims: list[Claim]) -> StatisticSet:
        """Of the columns that claim each part, those that agree best. Usual names win a tie."""

        def preference(claim: Claim) -> tuple[bool, int]:
            return not claim.is_usual, list(PART_OF).index(claim.column.role)

        claims = sorted(claims, key=preference)
        empty = StatisticSet(label=claims[0].label, of_the_format=claims[0].of_the_format)
        by_part = [[claim for claim in claims if PART_OF[claim.column.role] == part][:_MOST_RIVALS] for part in PARTS]
        choices = {chosen: empty.with_columns(c.column for c in chosen) for chosen in product(*filter(None, by_part))}
        if len(choices) > 1:
            faults = {chosen: self.values.faults(found) for chosen, found in choices.items()}
            choices = {chosen: found for chosen, found in choices.items() if faults[chosen] == min(faults.values())}
        best, found = next(iter(choices.items()))
        rivals = [
            other.column
            for chosen, rival_set in choices.items()
            for own, other in zip(best, chosen, strict=True)
            if own != other and preference(own) == preference(other) and not self._give_one_z(found, rival_set)
        ]
        found = replace(found, rivals=tuple(dict.fromkeys(rivals)))
        unusual = [claim.column.name for claim in best if not claim.is_usual]
        return self.trimmed(found, unusual) if 0 < len(unusual) < len(best) else found

    def _give_one_z(self, first: StatisticSet, second: StatisticSet) -> bool:
        if not (self.values.confirm(first) and self.values.confirm(second) and self.values.are_one_test(first, second)):
            return False
        return have_one_sign(self.values.z(first), self.values.z(second)) is not False

    def _join_halves(self) -> None:
        """As beta_A2 and se_A2 with P. If they are the only such pair, they are joined even if they disagree."""
        lone = [found for found in self.found if not (found.effect or found.statistic or _is_beside_the_point(found))]
        without_p = [found for found in self.found if not found.p and (found.effect or found.statistic)]
        without_p = [found for found in without_p if not (_is_beside_the_point(found) or self._is_settled(found))]
        for half, other in product(without_p[:_MOST_UNCLAIMED], lone[:_MOST_UNCLAIMED]):
            if (
                half not in self.found
                or other not in self.found
                or self._is_settled(other)
                or (half.se and not other.p)
            ):
                continue
            joined = other.with_columns(half.columns)
            joined = replace(joined, label=max(half.label, other.label, key=len), rivals=half.rivals + joined.rivals)
            whole = [found for found in without_p if other.with_columns(found.columns).has_ratio]
            only_pair = whole == [half] and len(lone) == 1 and labels_nest(half.label, other.label)
            if only_pair or (joined.has_statistic and self.values.confirm(joined)):
                self.found[self.found.index(other)] = joined
                self.found.remove(half)

    @property
    def format_has_no_sign(self) -> bool:
        return self.file.format.roles.get("z") == self.file.format.roles.get("beta") == ""

    def _is_settled(self, found: StatisticSet) -> bool:
        return found.of_the_format and (found.is_signed or self.format_has_no_sign)

    def _complete_by_values(self) -> None:
        """Every column of p, or else of z, is tried as the witness of a set, whatever it is called."""
        for role in ("p", "z"):
            for found in list(self.found):
                witness = found.p if role == "p" else None if found.p else found.statistic
                if witness and found in self.found and not (self._is_settled(found) or _is_beside_the_point(found)):
                    self._put(self._completed(found), instead_of=found)
            if any(self._is_settled(found) for found in self.found):
                return
            for column in self.unclaimed(*(["p", "neg_log10_p"] if role == "p" else ["z"])):
                alone = StatisticSet().with_columns([column])
                if not self.holding(column.name) and not _is_beside_the_point(alone):
                    found = self._with_a_statistic(alone)
                    if len(found.columns) > 1:
                        self._put(found)

    def _put(self, found: StatisticSet, instead_of: StatisticSet | None = None) -> None:
        """Its columns leave the sets that they were in. A set without names of its own takes theirs."""
        if found == instead_of:
            return
        donor = next(
            (other for other in self.found if other != instead_of and set(other.names) & set(found.names)), None
        )
        if donor and (instead_of is None or not found.label):
            found = replace(found, label=donor.label)
        elif instead_of is None:
            found = replace(found, label=("".join(filter(str.isalnum, found.names[0])).lower(),))
        place = self.found.index(instead_of) if instead_of else self.found.index(donor) if donor else len(self.found)
        others = [other.without(found.names) for other in self.found if other != instead_of]
        self.found = [each for each in (*others[:place], found, *others[place:]) if each.columns]

    def _completed(self, found: StatisticSet) -> StatisticSet:
        if found.has_ratio and not self.values.faults(found):
            return found
        found = self._with_a_statistic(found)
        if found.has_ratio or (found.effect and not self.values.faults(found)):
            return found
        size = self._size(found)
        effects = [column for column in self.unclaimed("beta") if follows(self.values.of(column), size)]
        effects = [column for column in effects if self._has_the_sign_of(found, column)]
        signs = [self.values.of(column) for column in effects]
        if effects and all(have_one_sign(signs[0], other) is not False for other in signs):
            return replace(found, se=None).with_columns(effects[:1])
        if found.effect and self.values.follows(found.effect, size) is False:
            # One that is never negative may be an odds ratio, which stops the run later.
            return (
                found.without([found.effect.name])
                if self.values.suits(found.effect) or found.effect.name == "B"
                else found
            )
        return found

    def _with_a_statistic(self, found: StatisticSet) -> StatisticSet:
        """With the effect and SE, or else the z or t, that best match its p or z."""
        size = self._size(found)
        if not is_telling(size):
            return found
        witness = found.p or found.statistic
        effects = [found.effect] if found.effect else []
        effects += [each for each in self.unclaimed("beta", "odds_ratio") if self._has_the_sign_of(found, each)]
        errors = [*([found.se] if found.se else []), *self.unclaimed("se", "variance")]
        pairs = [
            pair for pair in product(effects, errors) if len({each.name for each in (*pair, witness) if each}) == 3
        ]
        # A z over any column that is mostly 1, such as an FDR, is mostly that z.
        ratios = {pair: gap for pair, gap in self._matching(pairs, size) if gap < misfit(self.values.of(pair[0]), size)}
        free = [] if found.statistic else [each for each in self.unclaimed("z", "t") if each.name not in found.names]
        statistics = dict(self._matching(([each] for each in free), size))
        if ratios and min(ratios.values()) <= min(statistics.values(), default=np.inf) + _ROUNDING:
            return found.with_columns(min(ratios, key=ratios.__getitem__))
        if statistics:
            return replace(found, se=None).with_columns(min(statistics, key=statistics.__getitem__))
        return found

    def _matching(
        self, candidates: Iterable[Sequence[Column]], size: Floats
    ) -> Iterator[tuple[tuple[Column, ...], float]]:
        """Each that gives this |z|, with its misfit."""
        for columns in candidates:
            z = self.values.z(StatisticSet().with_columns(columns))
            with np.errstate(all="ignore"):
                log_ratios = np.log(np.abs(z) / size)
            log_ratios = log_ratios[np.isfinite(log_ratios)]
            low, middle, high = np.percentile(log_ratios, [25, 50, 75]) if len(log_ratios) else (0, np.inf, 0)
            is_possible = -0.1 < middle < 1.5 and high - low < 0.5  # this quick test spares most pairs the slow one
            if is_possible and is_telling(size[np.isfinite(z)]) and (share_agreeing(z, size) or 0) > _SURE:
                yield tuple(columns), misfit(z, size)

    def _size(self, found: StatisticSet) -> Floats:
        witness = found.p or found.statistic
        assert witness
        return np.abs(self.values.of(witness))

    def _has_the_sign_of(self, found: StatisticSet, effect: Column) -> bool:
        if not found.statistic:
            return True
        own, other = self.values.of(effect), self.values.of(found.statistic)
        return effect.name != found.statistic.name and have_one_sign(own, other) is not False


def _is_beside_the_point(found: StatisticSet) -> bool:
    """Whether it is of heterogeneity or the like, or is a p that was adjusted for multiplicity."""
    if found.of_the_format:
        return False
    adjusted = found.p is not None and len(found.columns) == 1 and says_adjusted(found.p.name, [])
    return adjusted or any(map(is_of_another_test, found.names))

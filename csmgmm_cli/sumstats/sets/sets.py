"""A file's sets of statistics, and the questions that are asked of them."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

from csmgmm_cli.sumstats.columns.roles import Columns
from csmgmm_cli.sumstats.sets.claims import Claim, is_of_another_test, says_adjusted
from csmgmm_cli.sumstats.sets.statistic_set import Column, StatisticSet
from csmgmm_cli.sumstats.sets.values import Values

MOST_COMPARED = 40  # columns or sets, wherever each is tried with every other


@dataclass(frozen=True)
class Sets:
    file: Columns
    values: Values
    claims: dict[str, Claim]  # by column
    may_join: list[str]  # the columns that their values could bring into a set
    found: list[StatisticSet]  # the format's own first, and then the one with plain names

    def holding(self, name: str) -> StatisticSet | None:
        """The set with this column, or else with it as a rival."""
        among_rivals = (found for found in self.found if name in [rival.name for rival in found.rivals])
        return next((found for found in self.found if name in found.names), next(among_rivals, None))

    @cached_property
    def tests(self) -> list[StatisticSet]:
        """The sets that could be a study, each test once. Those of heterogeneity and the like must be named."""
        distinct: list[StatisticSet] = []
        for found in sorted(self.found, key=lambda found: not found.is_signed):
            if found.gives_z and not is_beside_the_point(found):
                copies = (self.values.are_one_test(found, other) for other in distinct[:MOST_COMPARED])
                distinct += [found] if found.of_the_format or not any(copies) else []
        return [found for found in self.found if found in distinct]

    def has_a_usual_name(self, column: Column | None) -> bool:
        return column is not None and column.name in self.claims and self.claims[column.name].is_usual

    def is_settled(self, found: StatisticSet) -> bool:
        """A known format has said all that there is to say of it."""
        return found.of_the_format and (found.is_signed or self.file.format.has_no_sign)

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
        free = [name for name in self.may_join if name not in held][:MOST_COMPARED]
        columns = [Column(role, name) for name in free for role in roles if not self.file.is_off(role)]
        return [column for column in columns if self._may_be(column) and self.values.suits(column)]

    def _may_be(self, column: Column) -> bool:
        claim = self.claims.get(column.name)
        return claim.column == column if claim else self.values.has_many(column.name)


def is_beside_the_point(found: StatisticSet) -> bool:
    """Whether it is of heterogeneity or the like, or is a p that was adjusted for multiplicity."""
    adjusted = found.p is not None and len(found.columns) == 1 and says_adjusted(found.p.name, [])
    return not found.of_the_format and (adjusted or any(map(is_of_another_test, found.names)))

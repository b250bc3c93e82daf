"""Which set of statistics a study uses: the one that --col names, the format's, or the only one."""

from dataclasses import dataclass, replace

from csmgmm_cli.base.problems import Caveat, InputError
from csmgmm_cli.base.wording import listing
from csmgmm_cli.sumstats.columns.roles import Columns
from csmgmm_cli.sumstats.sets.finder import Sets
from csmgmm_cli.sumstats.sets.named import around_named
from csmgmm_cli.sumstats.sets.statistic_set import PART_OF, Column, StatisticSet


@dataclass(frozen=True)
class Choice:
    sets: Sets
    chosen: StatisticSet
    passed_over: StatisticSet | None = None  # another that may have been meant

    def warnings(self) -> list[Caveat]:
        if not self.passed_over:
            return []
        return [Caveat("unused_statistics", f"{self.sets.file.input.label}: {self.two_sets()}")]

    def two_sets(self) -> str:
        assert self.passed_over
        return (
            f"it has two sets of statistics, {self.chosen} and {self.passed_over}. To use the second, add "
            f"{option_for(self.sets.file, self.passed_over)}. To use the first, name {self.chosen.names[0]} as "
            f"{self.chosen.columns[0].role} with --col."
        )


def choose_set(columns: Columns) -> Choice:
    sets = Sets(columns)
    if not any(found.gives_z for found in sets.found):
        sets = Sets(columns, even_if_empty=True)
    named = [Column(role, name) for role, name in columns.named.items() if name and role in PART_OF]
    if not named:
        return _unnamed(sets)
    chosen = around_named(sets, named)
    if not chosen.gives_z:
        lacking = "se" if chosen.effect else "beta"
        raise columns.error(
            f"no column belongs with {listing(chosen.names)} to give a z: no {'SE' if chosen.effect else 'effect'} "
            f"and no p-value. {columns.header} If one is there, name it, as in {columns.option(lacking)}."
        )
    return Choice(sets, chosen)


def _unnamed(sets: Sets) -> Choice:
    tests = sets.tests()
    of_format = [found for found in tests if found.of_the_format]
    # One column with a label, such as z_mean, could be anything.
    candidates = of_format or [found for found in tests if len(found.columns) > 1 or not found.label]
    signed = [found for found in candidates if found.is_signed]
    plain = next((found for found in candidates if not found.label), None)
    if len(candidates) == 1:
        return Choice(sets, candidates[0])
    if not candidates:
        raise _none_found(sets.file, tests)
    if not plain:
        raise sets.file.error(
            f"it has {len(candidates)} sets of statistics: {listing(list(map(str, candidates)))}. Choose one, for "
            f"example with {option_for(sets.file, candidates[0])}."
        )
    if not plain.is_signed:
        return Choice(sets, signed[0], plain) if len(signed) == 1 else Choice(sets, plain)
    choice = Choice(sets, plain, next((found for found in signed if found != plain), None))
    if choice.passed_over and len(plain.columns) == 1:
        raise sets.file.error(choice.two_sets())  # a lone z beside a full set is the input of the tool that wrote it
    return choice


def _none_found(columns: Columns, doubtful: list[StatisticSet]) -> InputError:
    options = option_for(columns, doubtful[0]) if doubtful else columns.options({"beta": "COLUMN", "se": "COLUMN"})
    return columns.error(
        "it has no test statistics: no z, no beta or odds ratio with its standard error, and no p-value. "
        f"{columns.header} If they are there, name them, as in {options}."
    )


def option_for(columns: Columns, found: StatisticSet) -> str:
    """Naming one column brings the others."""
    return columns.option(*found.columns[0])


def without_doubts(columns: Columns, found: StatisticSet, needed: list[str]) -> StatisticSet:
    """Two columns for one part must be equal if it is needed. If it would only serve as a check, it is left out."""
    for rival in found.rivals:
        own = found.part(PART_OF[rival.role])
        if own and columns.are_twins(own.name, rival.name):
            columns.twins |= {(own.role, own.name, rival.name)} if own.name in needed else set()
        elif own and own.name in needed:
            raise columns.conflict(own.role, [own.name, rival.name])
        elif own:
            found = found.without([own.name])
    return replace(found, rivals=())

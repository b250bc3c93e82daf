"""Which set of statistics a study uses: the one that --col names, the format's, or the only one."""

from dataclasses import dataclass

from csmgmm_cli.base.problems import Caveat, InputError
from csmgmm_cli.base.wording import listing
from csmgmm_cli.sumstats.columns.roles import Columns
from csmgmm_cli.sumstats.sets.finder import find_sets
from csmgmm_cli.sumstats.sets.named import around_named
from csmgmm_cli.sumstats.sets.sets import Sets
from csmgmm_cli.sumstats.sets.statistic_set import PART_OF, Column, StatisticSet


@dataclass(frozen=True)
class Choice:
    sets: Sets
    chosen: StatisticSet
    passed_over: StatisticSet | None = None  # another that may have been meant

    def warnings(self) -> list[Caveat]:
        label = self.sets.file.input.label
        return [Caveat("unused_statistics", f"{label}: {self.on(self.passed_over)}")] if self.passed_over else []

    def on(self, other: StatisticSet) -> str:
        return (
            f"it has the statistics {self.chosen}, and also {other}. To use the second, add "
            f"{option_for(self.sets.file, other)}. To use the first, name {self.chosen.names[0]} as "
            f"{self.chosen.columns[0].role} with --col."
        )


def choose_set(columns: Columns) -> Choice:
    named = [Column(role, name) for role, name in columns.named.items() if name and role in PART_OF]
    sets = find_sets(columns, [column.name for column in named])
    if not any(found.gives_z for found in sets.found):
        sets = find_sets(columns, [column.name for column in named], even_if_empty=True)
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
    of_format = [found for found in sets.tests if found.of_the_format]
    # One column with a label, such as z_mean, could be anything.
    candidates = of_format or [found for found in sets.tests if len(found.columns) > 1 or not found.label]
    signed = [found for found in candidates if found.is_signed]
    plain = next((found for found in candidates if not found.label), None)
    if len(candidates) == 1:
        return Choice(sets, candidates[0])
    if not candidates:
        raise _none_found(sets.file, sets.tests)
    if not plain:
        raise sets.file.error(
            f"it has {len(candidates)} sets of statistics: {listing(list(map(str, candidates)))}. Choose one, for "
            f"example with {option_for(sets.file, candidates[0])}."
        )
    if not plain.is_signed and len(signed) == 1:
        return Choice(sets, signed[0], plain)
    choice = Choice(sets, plain, next((found for found in signed if found != plain), None))
    if choice.passed_over and plain.is_signed and len(plain.columns) == 1:
        raise sets.file.error(choice.on(choice.passed_over))  # such a lone z is the input of the tool that wrote it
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

"""The set around the columns that the user has named."""

from dataclasses import replace

import numpy as np

from csmgmm_cli.sumstats.sets.sets import Sets
from csmgmm_cli.sumstats.sets.statistic_set import PART_OF, Column, StatisticSet
from csmgmm_cli.sumstats.sets.values import agree, follows, is_telling

_IN_WORDS = {"statistic": "z or t", "effect": "effect", "se": "SE or variance", "p": "p-value"}


def around_named(sets: Sets, named: list[Column]) -> StatisticSet:
    """The named columns, with the rest of their own set. A column without one may borrow from the file's main set."""
    alone = StatisticSet().with_columns(named)
    for column in alone.columns:
        if (found := true_role(sets, column)) and PART_OF[column.role] != "effect":
            raise sets.file.error(
                f"{misnamed(column, *found)} To use that set, name it with {sets.file.option(*found[0])} instead."
            )
    _refuse_a_ratio_of_two_sets(sets, alone)
    homes = [home for column in alone.columns if (home := sets.holding(column.name))]
    chosen = _with_columns_of(sets, homes[0], alone) if homes else alone
    main = [found for found in sets.found if found.of_the_format or not found.label]
    signed = [found for found in sets.tests if found.is_signed]
    for lender in main + (signed if len(signed) == 1 else []):
        if not chosen.is_signed:
            chosen = max(chosen, _with_columns_of(sets, lender, chosen), key=lambda found: len(found.columns))
    return chosen


def true_role(sets: Sets, column: Column) -> tuple[Column, StatisticSet] | None:
    """If the values show a column to have another role than it was given: that column, and its set."""
    home = sets.holding(column.name)
    own = next((each for each in home.columns if each.name == column.name), None) if home else None
    if not home or not own or own.role == column.role or {own.role, column.role} == {"z", "t"}:
        return None
    if not (home.has_ratio and sets.values.confirm(home) and is_telling(np.abs(sets.values.z(home)))):
        return None
    as_named = home.without([column.name]).with_columns([column])
    return None if sets.values.confirm(as_named) else (own, home)


def misnamed(column: Column, own: Column, home: StatisticSet) -> str:
    part = _IN_WORDS[PART_OF[own.role]]
    return f"{column.name} is not a {column.role} column: its values show it to be the {part} in {home}."


def _refuse_a_ratio_of_two_sets(sets: Sets, named: StatisticSet) -> None:
    if not (named.effect and named.se):
        return
    first, second = sets.holding(named.effect.name), sets.holding(named.se.name)
    if first != second and all(each and each.has_ratio and sets.values.confirm(each) for each in (first, second)):
        raise sets.file.error(
            f"{named.effect.name} belongs to {first}, and {named.se.name} to {second}, so their ratio is no test. "
            "Name only the effect, and its own SE is used."
        )


def _with_columns_of(sets: Sets, lender: StatisticSet, own: StatisticSet) -> StatisticSet:
    """If `own` takes the place of a column of the lender, it borrows only those others that agree with it."""
    joined = lender.without(own.names).with_columns(own.columns)
    joined = replace(joined, label=own.label or lender.label, rivals=joined.rivals + own.rivals)
    if joined.se and not own.se and _is_another_effects_se(sets, lender, joined):
        joined = joined.without([joined.se.name])
    if all(lender.part(PART_OF[column.role]) in (None, column) for column in own.columns):
        return joined
    if lender.p and own.p and sets.values.differ(lender.p, own.p):
        # The user prefers another test's p, or a corrected one. It must give |z|, as it does beside a t.
        others = [column.name for column in (joined.se, joined.statistic) if column and column.role != "t"]
        joined = joined.without(set(others).difference(own.names))
    joined = sets.trimmed(joined, set(joined.names).difference(own.names))
    return _with_the_sign_of(sets, lender, joined) if own.p else joined


def _is_another_effects_se(sets: Sets, lender: StatisticSet, joined: StatisticSet) -> bool:
    if not joined.effect or joined.effect.name in lender.names or joined.effect in lender.rivals:
        return False
    if lender.has_ratio:
        return not joined.has_ratio or not agree(sets.values.ratio(joined), np.abs(sets.values.z(lender)))
    is_one_of_several = sum(bool(found.se) for found in sets.found) > 1
    return not lender.effect and is_one_of_several and not sets.values.confirm(joined)


def _with_the_sign_of(sets: Sets, lender: StatisticSet, found: StatisticSet) -> StatisticSet:
    """A z that does not match the named p can still give its sign. It is no effect."""
    if found.is_signed or not lender.statistic or lender.effect:
        return found
    is_unrelated = follows(sets.values.of(lender.statistic), sets.values.size(found)) is False
    return found if is_unrelated else found.with_columns([Column("sign", lender.statistic.name)])

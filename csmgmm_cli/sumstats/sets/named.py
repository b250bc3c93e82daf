"""The set around the columns that the user has named."""

from dataclasses import replace

import numpy as np

from csmgmm_cli.sumstats.sets.finder import Sets
from csmgmm_cli.sumstats.sets.statistic_set import PART_OF, Column, StatisticSet
from csmgmm_cli.sumstats.sets.values import agree, is_telling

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
    main = [found for found in sets.found if found.of_the_format or not found.label]
    signed = [found for found in sets.tests() if found.is_signed]
    lenders = [*main, *(signed if len(signed) == 1 else [])]
    chosen = _with_columns_of(sets, homes[0], alone) if homes else alone
    for lender in lenders:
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
    if (
        first
        and second
        and first != second
        and all(each.has_ratio and sets.values.confirm(each) for each in (first, second))
    ):
        raise sets.file.error(
            f"{named.effect.name} belongs to {first}, and {named.se.name} to {second}, so their ratio is no test. "
            "Name only the effect, and its own SE is used."
        )


def _are_equal(sets: Sets, first: Column, second: Column) -> bool:
    return not (np.abs(sets.values.of(first) - sets.values.of(second)) > 0.05).any()


def _with_columns_of(sets: Sets, lender: StatisticSet, own: StatisticSet) -> StatisticSet:
    """If `own` takes the place of a column of the lender, it gets only those others that agree with it."""
    joined = lender.without(own.names).with_columns(own.columns)
    joined = replace(joined, label=own.label or lender.label, rivals=joined.rivals + own.rivals)
    is_borrowed = joined.se != own.se and own.effect and not lender.effect
    if (
        joined.se
        and is_borrowed
        and sum(bool(found.se) for found in sets.found) > 1
        and not sets.values.confirm(joined)
    ):
        joined = joined.without([joined.se.name])  # nothing shows which of the file's SEs is this effect's
    displaced = [column for column in lender.columns if own.part(PART_OF[column.role]) and column.name not in own.names]
    is_a_rival = any(column in lender.rivals for column in own.columns)
    borrowed = [name for name in joined.names if name not in own.names]
    if not displaced and all(
        column in lender.columns or not lender.part(PART_OF[column.role]) for column in own.columns
    ):
        return joined
    if lender.effect in displaced and lender.has_ratio and joined.se == lender.se and not is_a_rival:
        ratio = sets.values.ratio(joined)
        if lender.se and (ratio is None or not agree(ratio, np.abs(sets.values.z(lender)))):
            joined = joined.without([lender.se.name] if lender.se.name in borrowed else [])
    if lender.p and own.p and lender.p in displaced and not _are_equal(sets, lender.p, own.p):
        # The user prefers another test's p, or a corrected one. It must give |z|, as it does beside a t.
        not_used = [column.name for column in (joined.se, joined.statistic) if column and column.role != "t"]
        joined = joined.without(set(not_used).intersection(borrowed))
    trimmed = sets.trimmed(joined, borrowed)
    if not trimmed.is_signed and lender.statistic and not lender.effect and own.p:
        # A z that does not match the named p can still give its sign.
        with_sign = trimmed.with_columns([Column("beta", lender.statistic.name)])
        return trimmed if sets.values.faults(with_sign) else with_sign
    return trimmed

"""Find every set of statistics in a file. Names lead, and values only choose among them or fill what they leave open.

1. Columns whose names have one label form a set. Where two names claim one part, the values choose.
2. A set without a p, and a p without a set, are joined if they agree.
3. A set that still lacks a statistic or a sign takes it from the unclaimed columns that agree with it (`by_values`).
"""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from itertools import product

from csmgmm_cli.sumstats.columns.roles import Columns
from csmgmm_cli.sumstats.sets.by_values import completed_by_values
from csmgmm_cli.sumstats.sets.claims import Claim, claims_of, columns_to_search, is_of_another_test, may_be_a_statistic
from csmgmm_cli.sumstats.sets.sets import MOST_COMPARED, Sets, is_beside_the_point
from csmgmm_cli.sumstats.sets.statistic_set import PART_OF, PARTS, Label, StatisticSet, labels_nest
from csmgmm_cli.sumstats.sets.values import Values

_MOST_RIVALS = 3  # for one part


def find_sets(columns: Columns, wanted: Collection[str], even_if_empty: bool = False) -> Sets:
    """`wanted` are the columns that the user has named. Those with no value so far count only `even_if_empty`."""
    values, names = Values(columns.table.sample), columns_to_search(columns, wanted)
    claims = claims_of(columns, names, values)
    barred = {claim.column.name for claim in claims if columns.is_off(claim.column.role)}
    barred |= {name for role, name in columns.named.items() if role not in PART_OF}
    claims = [
        each for each in claims if each.column.name not in barred and _stands(each, columns, values, even_if_empty)
    ]
    by_name = {claim.column.name: claim for claim in claims}
    may_join = [name for name in names if name in by_name or may_be_a_statistic(name)]
    may_join = [name for name in may_join if name not in barred and not is_of_another_test(name)]
    sets = Sets(columns, values, by_name, may_join, [])

    groups: defaultdict[tuple[bool, Label], list[Claim]] = defaultdict(list)
    for claim in claims:
        groups[claim.of_the_format, claim.label].append(claim)
    found = [_by_names(sets, group) for group in groups.values()]
    found.sort(key=lambda each: (not each.of_the_format, bool(each.label)))
    return completed_by_values(_with_halves_joined(replace(sets, found=found)))


def _stands(claim: Claim, columns: Columns, values: Values, even_if_empty: bool) -> bool:
    """A plain, usual name stands whatever its values. If they do not fit it, the run stops and says so."""
    if not columns.has_values(claim.column.name):
        return even_if_empty and claim.is_usual
    if claim.of_the_format or (claim.is_usual and not claim.label) or values.suits(claim.column):
        return True
    # An effect is never negative if its allele is always the increasing one.
    return claim.is_usual and claim.column.role == "beta" and values.suits(claim.column._replace(role="se"))


def _preference(claim: Claim) -> tuple[bool, int]:
    return not claim.is_usual, list(PART_OF).index(claim.column.role)


def _by_names(sets: Sets, claims: list[Claim]) -> StatisticSet:
    """Of the columns that claim each part, those that agree best. Usual names win a tie."""
    values, claims = sets.values, sorted(claims, key=_preference)
    empty = StatisticSet(label=claims[0].label, of_the_format=claims[0].of_the_format)
    by_part = [[claim for claim in claims if claim.part == part][:_MOST_RIVALS] for part in PARTS]
    choices = {chosen: empty.with_columns(each.column for each in chosen) for chosen in product(*filter(None, by_part))}
    if len(choices) > 1:
        faults = {chosen: values.faults(found) for chosen, found in choices.items()}
        choices = {chosen: found for chosen, found in choices.items() if faults[chosen] == min(faults.values())}
    best, found = next(iter(choices.items()))
    rivals = [
        other.column
        for chosen, rival_set in choices.items()
        for own, other in zip(best, chosen, strict=True)
        if own != other and _preference(own) == _preference(other) and not values.give_one_z(found, rival_set)
    ]
    found = replace(found, rivals=tuple(dict.fromkeys(rivals)))
    unusual = [claim.column.name for claim in best if not claim.is_usual]
    return sets.trimmed(found, unusual) if 0 < len(unusual) < len(best) else found


def _with_halves_joined(sets: Sets) -> Sets:
    """As beta_A2 and se_A2 with P. If they are the only such pair, they are joined even if they disagree."""
    found = list(sets.found)
    lone = [each for each in found if not (each.effect or each.statistic or is_beside_the_point(each))]
    halves = [each for each in found if not each.p and (each.effect or each.statistic)]
    halves = [each for each in halves if not (is_beside_the_point(each) or sets.is_settled(each))]
    for half, other in product(halves[:MOST_COMPARED], lone[:MOST_COMPARED]):
        if half not in found or other not in found or sets.is_settled(other) or (half.se and not other.p):
            continue
        joined = other.with_columns(half.columns)
        joined = replace(joined, label=max(half.label, other.label, key=len), rivals=half.rivals + joined.rivals)
        would_be_whole = [each for each in halves if other.with_columns(each.columns).has_ratio]
        is_only_pair = would_be_whole == [half] and len(lone) == 1 and labels_nest(half.label, other.label)
        if is_only_pair or (joined.has_statistic and sets.values.confirm(joined)):
            found = [joined if each == other else each for each in found if each != half]
    return replace(sets, found=found)

"""Complete the sets with columns whose names say nothing. They must match a set's witness: its p, or else its z."""

from dataclasses import replace
from itertools import product

import numpy as np

from csmgmm_cli.sumstats.sets.sets import Sets, is_beside_the_point
from csmgmm_cli.sumstats.sets.statistic_set import Column, StatisticSet
from csmgmm_cli.sumstats.sets.values import follows, is_telling, misfit, signs_differ, surely_gives

_ROUNDING = 0.01  # of |z|: an effect and SE that fit only this much worse than a z are preferred to it


def completed_by_values(sets: Sets) -> Sets:
    for part, roles in (("p", ("p", "neg_log10_p")), ("statistic", ("z",))):
        for found in sets.found:
            is_open = found in sets.found and not (sets.is_settled(found) or is_beside_the_point(found))
            if is_open and found.witness and found.witness == found.part(part):
                sets = _with_set(sets, _completed(sets, found), instead_of=found)
        if any(map(sets.is_settled, sets.found)):
            break
        for column in sets.unclaimed(*roles):
            alone = StatisticSet().with_columns([column])
            if not (sets.holding(column.name) or is_beside_the_point(alone)):
                found = _with_a_statistic(sets, alone)
                sets = sets if found == alone else _with_set(sets, found)
    return sets


def _with_set(sets: Sets, found: StatisticSet, instead_of: StatisticSet | None = None) -> Sets:
    """Its columns leave the sets that they were in. A set without a label of its own takes theirs."""
    if found == instead_of:
        return sets
    others = [other for other in sets.found if other != instead_of]
    donor = next((other for other in others if set(other.names) & set(found.names)), None)
    if donor and not found.label:
        found = replace(found, label=donor.label)
    elif not instead_of:
        found = replace(found, label=("".join(filter(str.isalnum, found.names[0])).lower(),))
    place = sets.found.index(replaced) if (replaced := instead_of or donor) else len(others)
    others = [other.without(found.names) for other in others]
    return replace(sets, found=[each for each in (*others[:place], found, *others[place:]) if each.columns])


def _completed(sets: Sets, found: StatisticSet) -> StatisticSet:
    values = sets.values
    is_named_plainly = sets.has_a_usual_name(found.effect) and sets.has_a_usual_name(found.se)
    if found.has_ratio and (is_named_plainly or not values.faults(found)):
        return found
    found = _with_a_statistic(sets, found)
    if found.has_ratio or (found.effect and not values.faults(found)):
        return found
    size = values.size(found)
    effects = [each for each in _possible_effects(sets, found, "beta") if follows(values.of(each), size)]
    if effects and not any(signs_differ(values.of(effects[0]), values.of(other)) for other in effects):
        return replace(found, se=None).with_columns(effects[:1])
    # An effect that is never negative stays, since it may be an odds ratio. That stops the run later.
    if found.effect and values.suits(found.effect) and follows(values.of(found.effect), size) is False:
        return found.without([found.effect.name])
    return found


def _possible_effects(sets: Sets, found: StatisticSet, *roles: str) -> list[Column]:
    """No other column takes the place of an effect with a usual name and both signs."""
    values, statistic = sets.values, found.statistic
    if found.effect and sets.has_a_usual_name(found.effect) and values.suits(found.effect):
        return []
    effects = sets.unclaimed(*roles)
    if not statistic:
        return effects
    return [
        each for each in effects if each.name != statistic.name and not signs_differ(*map(values.of, (each, statistic)))
    ]


def _with_a_statistic(sets: Sets, found: StatisticSet) -> StatisticSet:
    """With the effect and SE, or else the z or t, that best match its witness."""
    values, size = sets.values, sets.values.size(found)
    if not is_telling(size):
        return found

    def misfits(candidates: list[StatisticSet]) -> dict[StatisticSet, float]:
        return {each: misfit(values.z(each), size) for each in candidates if surely_gives(values.z(each), size)}

    effects = [*filter(None, [found.effect]), *_possible_effects(sets, found, "beta", "odds_ratio")]
    errors = [*filter(None, [found.se]), *([] if sets.has_a_usual_name(found.se) else sets.unclaimed("se", "variance"))]
    pairs = [StatisticSet(effect=effect, se=se) for effect, se in product(effects, errors) if effect.name != se.name]
    ratios = misfits(
        [pair for pair in pairs if pair.has_ratio and found.witness and found.witness.name not in pair.names]
    )
    # A z over any column that is mostly 1, such as an FDR, is mostly that z.
    ratios = {pair: gap for pair, gap in ratios.items() if gap < misfit(values.of(pair.columns[0]), size)}
    free = [] if found.statistic else [each for each in sets.unclaimed("z", "t") if each.name not in found.names]
    statistics = misfits([StatisticSet(statistic=each) for each in free])
    if ratios and min(ratios.values()) <= min(statistics.values(), default=np.inf) + _ROUNDING:
        return found.with_columns(min(ratios, key=ratios.__getitem__).columns)
    if statistics:
        return replace(found, se=None).with_columns(min(statistics, key=statistics.__getitem__).columns)
    return found

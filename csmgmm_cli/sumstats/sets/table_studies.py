"""The studies of a single table: the columns that the user names, its z_* columns, or its two sets."""

import re
import shlex
from dataclasses import dataclass

import numpy as np

from csmgmm_cli.base.wording import listing
from csmgmm_cli.sumstats.columns.merged import merged_z_columns
from csmgmm_cli.sumstats.options import ReadOptions
from csmgmm_cli.sumstats.sets.named import around_named, misnamed, true_role
from csmgmm_cli.sumstats.sets.sets import Sets
from csmgmm_cli.sumstats.sets.statistic_set import PARTS, Column, StatisticSet
from csmgmm_cli.sumstats.sets.values import MANY_ROWS, rise_together

_FLAGS = {"--beta": PARTS["effect"], "--z": PARTS["statistic"], "--p": ("p",)}  # with the roles that each takes
_SIGNAL = 2.0  # a larger |z| would count as a correlation if the signal is shared
_ONE_SAMPLE = 0.7  # two sets whose z correlate more are likely two analyses of one study


@dataclass(frozen=True)
class TableStudy:
    name: str
    used: StatisticSet  # what gives its z
    whole: StatisticSet  # with the columns beside those, for --keep


def studies_of_table(sets: Sets, options: ReadOptions) -> list[TableStudy]:
    columns = sets.file
    if options.beta_columns:
        studies = [_of_effect(sets, columns.require(name, "--beta")) for name in options.beta_columns]
    elif options.statistic_columns:
        role = "z" if options.z_columns else "p"
        studies = [
            _of_one(sets, Column(role, columns.require(name, f"--{role}"))) for name in options.statistic_columns
        ]
    elif len(merged := merged_z_columns(columns)) > 1:
        studies = [_of_one(sets, Column("z", name)) for name in merged]
    else:
        studies = [_of_set(sets, found) for found in _the_two_sets(sets)]
    names = [name for study in studies for name in study.used.names]
    if twice := [name for name in names if name in columns.table.repeated.values() and name not in columns.blocks]:
        raise columns.error(f"several columns are named {twice[0]}. Give them different names.")
    if shared := [name for name in names if names.count(name) > 1]:
        raise columns.error(
            f"{shared[0]} would serve two studies. Name an effect of each study, each with its own SE or p."
        )
    return studies


def _of_one(sets: Sets, column: Column) -> TableStudy:
    """The column is used as it is, without the others of its set."""
    if found := true_role(sets, column):
        raise sets.file.error(f"{misnamed(column, *found)} Name each study's effect, as in {_option(sets)}.")
    alone = StatisticSet().with_columns([column])
    whole = (sets.holding(column.name) or alone).without([column.name]).with_columns([column])
    return TableStudy(re.sub("(?is)^z_(?=.)", "", column.name), alone, whole)


def _of_effect(sets: Sets, name: str) -> TableStudy:
    home = sets.holding(name)
    effect = home.effect if home and home.effect and home.effect.name == name else Column("beta", name)
    found = around_named(sets, [effect])
    if true_role(sets, effect) or not found.is_signed:
        raise sets.file.error(
            f"--beta names {name}, but it is not an effect with an SE or a p-value of its own. {sets.file.header} "
            f"Name the studies as in {_option(sets)}, or give the file twice and name each one's columns with --col."
        )
    return _of_set(sets, found)


def _of_set(sets: Sets, found: StatisticSet) -> TableStudy:
    return TableStudy(sets.file.blocks.get(found.names[0], found.title), found, found)


def _candidates(sets: Sets) -> list[StatisticSet]:
    """In the order of their columns. A p that combines two sets, such as Sobel's, is not a third."""
    tests = sets.tests
    found = [each for each in tests if each.is_signed] or tests
    whole = [each for each in found if len(each.columns) > 1]
    found = whole if len(whole) > 1 else found
    if len(found) == 2:
        found += [
            each for each in tests if each not in found and not each.is_signed and _is_a_third_test(sets, each, found)
        ]
    return sorted(found, key=lambda each: min(map(sets.file.table.columns.index, each.names)))


def _is_a_third_test(sets: Sets, p: StatisticSet, pair: list[StatisticSet]) -> bool:
    first, second, own = sizes = np.abs([sets.values.z(each) for each in (*pair, p)])
    is_related = any(rise_together(other, own) for other in (np.minimum(first, second), first, second))
    return np.isfinite(sizes).all(axis=0).sum() > MANY_ROWS and not is_related


def _the_two_sets(sets: Sets) -> list[StatisticSet]:
    found, columns = _candidates(sets), sets.file
    if len(found) < 2:
        raise columns.error(
            "as the only input, it needs statistics for each study, but it has fewer than two sets of them. "
            f"{columns.header} Name them, as in {_option(sets)}, or give a file for each study."
        )
    described = f"it has {len(found)} sets of statistics: {listing(list(map(str, found)), 8)}"
    if len(found) > 2:
        raise columns.error(f"{described}. Name those that are the studies, as in {_option(sets)}.")
    if left := [each.se.name for each in sets.found if each.se and not each.gives_z]:
        raise columns.error(
            f"{described}; but {listing(left)} is the SE of an effect that was not found. Name the studies' effects "
            "with --beta, or give the file twice and name each one's columns with --col."
        )
    of_one_tool = any(each.of_the_format for each in found) and not columns.format.labels
    if of_one_tool or _correlation(sets, *found) > _ONE_SAMPLE:
        raise columns.error(
            f"{described}. They look like two analyses of one study. Give a file for each study or, if they are two "
            f"studies, name them with {_option(sets)}."
        )
    return found


def _correlation(sets: Sets, first: StatisticSet, second: StatisticSet) -> float:
    z = np.array([sets.values.z(first), sets.values.z(second)])
    z = np.clip(z[:, np.isfinite(z).all(axis=0)], -_SIGNAL, _SIGNAL)
    return abs(float(np.corrcoef(z)[0, 1])) if z.shape[1] > MANY_ROWS and np.ptp(z, axis=1).all() else 0.0


def _option(sets: Sets) -> str:
    """The first two sets, by the first part that both have."""
    pair = _candidates(sets)[:2]
    for flag, roles in _FLAGS.items():
        named = [column.name for found in pair for column in found.columns if column.role in roles]
        if len(named) == 2:
            return f"{flag} {shlex.quote(','.join(named))}"
    return "--beta A,B, --z A,B or --p A,B"

"""Say what a file did not yield, and which unused columns look like it."""

from collections.abc import Iterator

import numpy as np

from csmgmm_cli.base.problems import Caveat
from csmgmm_cli.base.wording import listing
from csmgmm_cli.sumstats.columns.ids import rows_are_variants
from csmgmm_cli.sumstats.columns.roles import Columns
from csmgmm_cli.sumstats.options import ReadOptions
from csmgmm_cli.sumstats.sets.choice import Choice
from csmgmm_cli.sumstats.sets.claims import says_adjusted
from csmgmm_cli.sumstats.sets.sets import MOST_COMPARED, Sets, is_beside_the_point
from csmgmm_cli.sumstats.sets.statistic_set import Column, StatisticSet
from csmgmm_cli.sumstats.sets.values import agree, follows
from csmgmm_cli.sumstats.study.statistic import Recipe
from csmgmm_cli.sumstats.study.variants import Locator
from csmgmm_cli.sumstats.table.input_record import InputRecord

_LARGE_P = 0.25  # as a |z|


def signed_lookalike(sets: Sets, recipe: Recipe) -> dict[str, str]:
    """An unused column that could give p its sign. The values, or else its name, must speak for it."""
    if not recipe.p or recipe.effect or sets.file.format.has_no_sign:
        return {}
    size = np.abs(sets.values.of(recipe.p))
    effects = sets.unclaimed("beta") + [each for each in sets.unclaimed("odds_ratio") if sets.holding(each.name)]
    verdicts = {column: follows(sets.values.of(column), size) for column in effects}
    likely = [column for column, verdict in verdicts.items() if verdict]
    likely += [column for column, verdict in verdicts.items() if verdict is None and sets.holding(column.name)]
    return dict(likely[:1])


def missing_positions(columns: Columns) -> str:
    found = columns.lookalikes("chromosome", "position")
    return "It has no positions." + (f" If these columns hold them, add {columns.options(found)}." if found else "")


def unused_p_columns(sets: Sets, used: list[str]) -> list[Column]:
    """Other tests' p-values, apart from those of heterogeneity and the like and those adjusted for multiplicity."""
    columns = [claim.column for claim in sets.claims.values() if claim.part == "p" and claim.column.name not in used]
    return [each for each in columns if not is_beside_the_point(StatisticSet(p=each))]


def advice_on_filtered(sets: Sets, recipe: Recipe) -> str:
    """A p may be the smallest of many, as for each gene's best variant. The file then has a corrected one too."""
    others = [each for each in sets.claims.values() if each.part == "p" and each.column != recipe.p]
    whole = [each.column for each in others[:MOST_COMPARED] if (sets.values.of(each.column) < _LARGE_P).mean() > 0.01]
    whole = [each for each in whole if not says_adjusted(each.name, ["adj"])]
    if not whole:
        return ""
    return (
        " If each row is the best of many tests, use a p that allows for that. "
        f"{listing([each.name for each in whole])} have large values; for example, add {sets.file.option(*whole[-1])}."
    )


def report_unused_statistics(choice: Choice, recipe: Recipe, record: InputRecord) -> Iterator[Caveat]:
    """Other statistics are a note. A set without a p of its own should agree with a lone one, or it is a warning."""
    sets, chosen = choice.sets, choice.chosen
    used = [
        *chosen.names,
        *(rival.name for rival in chosen.rivals),
        *(choice.passed_over.names if choice.passed_over else []),
    ]
    others = [each for each in sets.tests if each.is_signed and set(each.names).isdisjoint(used)]
    in_a_set = [name for each in sets.found if each.is_signed for name in each.names]
    lone = unused_p_columns(sets, [*used, *in_a_set])[:MOST_COMPARED]
    differing = [each for each in lone if agree(sets.values.z(chosen), sets.values.of(each)) is False]
    is_the_users_choice = not set(chosen.names).isdisjoint(sets.file.named.values())
    if differing and differing == lone and not (chosen.p or chosen.of_the_format or is_the_users_choice):
        yield Caveat(
            "z_p_disagree",
            f"{record.label}: z is from {recipe}, which does not match {listing([each.name for each in lone])}. To use "
            f"that p, add {sets.file.option(*lone[0])}. To keep this z, name {recipe.columns[0]} with --col.",
        )
    elif (others or differing) and not is_the_users_choice:
        names = [*map(str, others), *(each.name for each in differing)]
        record.findings.append(f"It has other statistics, which are not used: {listing(names)}. --col chooses them.")


def report_gaps(
    sets: Sets, recipe: Recipe, locator: Locator, record: InputRecord, options: ReadOptions
) -> Iterator[Caveat]:
    """A gap is a note. It is a warning where the result lacks something that the file seems to hold."""
    columns = sets.file
    if not recipe.signed:
        likely = signed_lookalike(sets, recipe)
        message = "Its statistics have no sign, so only |z| is known."
        message += f" To take the sign from a column, add {columns.options(likely)}." if likely else ""
        refused = [each for each in sets.claims.values() if each.part == "effect" and not each.label]
        if refused and not likely and not columns.format.has_no_sign:
            likely = dict([refused[0].column])
            message += (
                f" {refused[0].column.name} is not near 0 where p is near 1, so it is not this test's effect. To use "
                f"its sign even so, add {columns.options(likely)}."
            )
        if likely and options.needs_signs:
            yield Caveat("column_not_used", f"{record.label}: {message}")
        else:
            record.findings.append(message)
    if locator.columns:
        return
    likely = columns.lookalikes("id")
    if locator.id or options.on:
        if not columns.is_off("chromosome", "position") and rows_are_variants(columns):
            record.findings.append(missing_positions(columns))
    elif likely:
        message = f"It has no id and no positions. If this column holds ids, add {columns.options(likely)}."
        yield Caveat("column_not_used", f"{record.label}: {message}")
    else:
        record.findings.append(f"It has no id. {missing_positions(columns)}")

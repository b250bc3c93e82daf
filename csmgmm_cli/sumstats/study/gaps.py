"""Say what a file did not yield, and which unused columns look like it."""

from collections.abc import Iterator

import numpy as np

from csmgmm_cli.base.problems import Caveat
from csmgmm_cli.sumstats.columns.ids import rows_are_variants
from csmgmm_cli.sumstats.columns.roles import Columns
from csmgmm_cli.sumstats.options import ReadOptions
from csmgmm_cli.sumstats.sets.finder import Sets
from csmgmm_cli.sumstats.sets.values import follows
from csmgmm_cli.sumstats.study.statistic import Recipe
from csmgmm_cli.sumstats.study.variants import Locator
from csmgmm_cli.sumstats.table.input_record import InputRecord


def signed_lookalike(sets: Sets, recipe: Recipe) -> dict[str, str]:
    """An unused column that could give p its sign. The values, or else its name, must speak for it."""
    if not recipe.p or recipe.effect or sets.format_has_no_sign:
        return {}
    size = np.abs(sets.values.of(recipe.p))
    effects = sets.unclaimed("beta") + [each for each in sets.unclaimed("odds_ratio") if sets.holding(each.name)]
    verdicts = {column: follows(sets.values.of(column), size) for column in effects}
    likely = [column for column, verdict in verdicts.items() if verdict]
    likely += [column for column, verdict in verdicts.items() if verdict is None and sets.holding(column.name)]
    return dict(likely[:1])


def missing_positions(columns: Columns) -> str:
    if not columns.lookalikes("position"):
        return "It has no positions."
    return f"It has no positions. If these columns hold them, add {columns.suggestion('position', 'chromosome')}."


def report_gaps(
    sets: Sets, recipe: Recipe, locator: Locator, record: InputRecord, options: ReadOptions
) -> Iterator[Caveat]:
    """A gap is a note. It is a warning where the result lacks something that the file seems to hold."""
    columns = sets.file
    if not recipe.signed:
        likely = signed_lookalike(sets, recipe)
        message = "Its statistics have no sign, so only |z| is known."
        message += f" To take the sign from a column, add {columns.options(likely)}." if likely else ""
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

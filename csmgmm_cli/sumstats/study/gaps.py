"""Say what a file did not yield, and which unused columns look like it."""

from collections.abc import Iterator

import numpy as np

from csmgmm_cli.base.problems import Caveat
from csmgmm_cli.sumstats.columns import lookalikes
from csmgmm_cli.sumstats.columns.roles import Columns
from csmgmm_cli.sumstats.options import ReadOptions
from csmgmm_cli.sumstats.study.statistic import Recipe
from csmgmm_cli.sumstats.study.variants import Locator
from csmgmm_cli.sumstats.table.input_record import InputRecord


def signed_lookalike(columns: Columns, recipe: Recipe) -> dict[str, str]:
    """An unused column that could give p its sign: by its name, or else by its values."""
    if columns.is_off("z", "beta", "odds_ratio") or columns.format.roles.get("z") == "":
        return {}
    if found := columns.lookalikes("beta", "odds_ratio", "z"):
        return dict(list(found.items())[:1])
    if not recipe.p or recipe.has_statistic:
        return {}
    sample = columns.table.sample.head(1000)
    found = lookalikes.sign_for_p(sample, recipe.scores(sample, np.inf).z, columns.unused)
    has_se = "beta" in found and columns.find("se", lenient=True)  # which need not be this column's
    return found | {"se": ""} if has_se else found


def missing_positions(columns: Columns) -> str:
    if not columns.lookalikes("position"):
        return "It has no positions."
    return f"It has no positions. If these columns hold them, add {columns.suggestion('position', 'chromosome')}."


def report_gaps(
    columns: Columns, recipe: Recipe, locator: Locator, record: InputRecord, options: ReadOptions
) -> Iterator[Caveat]:
    """A gap is a note. It is a warning where the result lacks something that the file seems to hold."""
    if not recipe.signed:
        likely = signed_lookalike(columns, recipe) if recipe.effect is None else {}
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
        if not columns.is_off("chromosome", "position"):
            record.findings.append(missing_positions(columns))
    elif likely:
        message = f"It has no id and no positions. If this column holds ids, add {columns.options(likely)}."
        yield Caveat("column_not_used", f"{record.label}: {message}")
    else:
        record.findings.append(f"It has no id. {missing_positions(columns)}")

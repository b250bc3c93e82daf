"""A z column should have the sign of the effect that stands beside it."""

import numpy as np

from csmgmm_cli.base.arrays import Bools, Floats
from csmgmm_cli.base.wording import counted
from csmgmm_cli.sumstats.columns.roles import Columns
from csmgmm_cli.sumstats.reading.table import Rows
from csmgmm_cli.sumstats.study.statistic import SIGN_MATTERS, Recipe
from csmgmm_cli.sumstats.table.input_record import InputRecord
from csmgmm_cli.sumstats.table.ledger import Tally

_NOTABLE_SHARE = 0.001


def with_signs_checked(columns: Columns, recipe: Recipe, rows: Rows, z: Floats, usable: Bools, tally: Tally) -> Floats:
    """Opposite signs are counted. In the GWAS Catalog's harmonised files it is z that was not flipped."""
    if not recipe.beside:
        return z
    with np.errstate(invalid="ignore", over="ignore"):
        effect = recipe.beside.statistic(rows)[0]
        opposed = usable & np.isfinite(effect) & (z * effect < 0)  # text such as #DIV/0! has no sign
    if columns.format.harmonised:
        tally.count("sign_from_effect", rows, np.flatnonzero(opposed), recipe.all_columns)
        return np.where(opposed, -z, z)
    tally.count("sign_conflict", rows, np.flatnonzero(opposed & (np.abs(z) > 0.1)), recipe.all_columns)
    tally.count("sign_conflict_in_tail", rows, np.flatnonzero(opposed & (np.abs(z) > SIGN_MATTERS)), recipe.all_columns)
    return z


def refuse_opposed_signs(columns: Columns, recipe: Recipe, rows: Rows, z: Floats, usable: Bools) -> None:
    """For a single table, in which no option could choose between the two."""
    seen = Tally()
    with_signs_checked(columns, recipe, rows, z, usable, seen)
    if seen.counts["sign_conflict_in_tail"]:
        raise columns.error(
            f"a statistic and its effect have opposite signs ({seen.examples['sign_conflict_in_tail'][0]}). Name the "
            "columns that are right with --z or --beta."
        )


def judge_signs(columns: Columns, recipe: Recipe, record: InputRecord) -> None:
    """Once every row is read: stop, or note what was flipped."""
    if recipe.hm_code:
        record.findings.append(f"{recipe.columns[0]} is turned where {recipe.hm_code} shows swapped alleles.")
    if not (recipe.beside and recipe.beside.effect and recipe.effect):
        return
    tally, (role, effect), (own_role, own) = record.tally, recipe.beside.effect, recipe.effect

    def rows(name: str) -> str:
        return f"{counted(tally.counts[name], 'row')} ({tally.examples[name][0]})"

    if tally.counts["sign_conflict_in_tail"] or tally.counts["sign_conflict"] > _NOTABLE_SHARE * tally.used:
        raise columns.error(
            f"{own} and {effect} have opposite signs in {rows('sign_conflict')}, as when alleles were swapped and only "
            f"one column was flipped. To use {effect}, add {columns.option(role.replace('sign', 'beta'), effect)}. To "
            f"use {own}, name it as {own_role} with --col."
        )
    if tally.counts["sign_from_effect"]:
        record.findings.append(
            f"{own} was not flipped with the alleles, so the sign is that of {effect} in {rows('sign_from_effect')}."
        )

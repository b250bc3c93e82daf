"""Advice on what to join the files on. An option is offered only if it works on the rows already read."""

import shlex

from csmgmm_cli.base.wording import listing
from csmgmm_cli.sumstats.columns import lookalikes
from csmgmm_cli.sumstats.columns.ids import molecular_kind
from csmgmm_cli.sumstats.columns.roles import Columns
from csmgmm_cli.sumstats.join.spellings import ids_in, shared_ids, spelling_of
from csmgmm_cli.sumstats.study.study_file import Study

_ENOUGH_SHARED = 20
_PART_OF_A_FILE = 1_000  # rows. The first rows of two larger files may share no id, although the files do.
_MOST_TRIED = 6  # columns of each file


def option_for_a_key(studies: list[Study]) -> str | None:
    """Positions if every file that lacks them has some that pass, and else the ids that match best."""
    unplaced = [study.columns for study in studies if not study.locator.columns]
    places = [columns.lookalikes("chromosome", "position") for columns in unplaced]
    if unplaced and all(places):
        return " ".join(columns.options(found) for columns, found in zip(unplaced, places, strict=True))
    ids = _matching_ids([study.columns for study in studies])
    if not ids or (unplaced and ids == [study.locator.id for study in studies]):
        return None
    if not unplaced and len(set(ids)) == 1:
        return f"--on {shlex.quote(ids[0])}"
    named = [own.columns.option("id", name) for own, name in zip(studies, ids, strict=True) if name != own.locator.id]
    return " ".join(named if unplaced else [*named, "--on id"])


def advice_on_keys(studies: list[Study]) -> str:
    if option := option_for_a_key(studies):
        return f"To match them, add {option}."
    likeliest = [f"{names[0]} in {own.label}" for own in studies if (names := _possible_ids(own.columns))]
    named = f" The likeliest ids are {listing(likeliest)}." if likeliest else ""
    return (
        f"No column has ids that the first rows of all the files share.{named} Give the files one kind of id, or name "
        "a key with --on COLUMN or --col N:id=COLUMN."
    )


def _possible_ids(columns: Columns) -> list[str]:
    sample, own = columns.table.sample, [columns.chosen.get("id"), columns.find("trait", lenient=True)]
    usable = [name for name in own if name and not lookalikes.may_number_the_rows(sample, name)]
    return list(dict.fromkeys([*usable, *lookalikes.for_role("id", sample, columns.unused)]))[:_MOST_TRIED]


def _matching_ids(tables: list[Columns]) -> list[str] | None:
    """For each file, its column that matches best with one of the first file's."""
    best, most = None, 0.0
    for first in _possible_ids(tables[0]):
        chosen = [
            max(((_match((tables[0], first), (other, name)), name) for name in _possible_ids(other)), default=(0, ""))
            for other in tables[1:]
        ]
        if chosen and (worst := min(chosen)[0]) > most:
            best, most = [first, *(name for _, name in chosen)], worst
    return best


def _match(first: tuple[Columns, str], second: tuple[Columns, str]) -> float:
    """How many ids the two columns share, or 0 if that is too few or they do not tell their rows apart."""
    files = [first, second]
    ids = [ids_in(*file) for file in files]
    if all(2 * len(own) < len(columns.table.sample) for own, (columns, _) in zip(ids, files, strict=True)):
        return 0
    shared = shared_ids(ids, spelling_of(files, of_variants=False))
    if shared >= min(_ENOUGH_SHARED, max(min(map(len, ids)) / 2, 1)):
        return shared
    kinds = {"rs" if columns.mostly(name, r"^rs\d+$") else molecular_kind(columns, name) for columns, name in files}
    return 0.5 * (len(kinds) == 1 and None not in kinds and max(map(len, ids)) > _PART_OF_A_FILE)


def advice_on_stacked(columns: Columns, key: list[str], remedies: dict[str, str]) -> str:
    """`key` has the columns that rows share. Each remedy is an option and its effect, with {} for the column."""
    sample, free = columns.table.sample, [name for name in columns.unused if name not in key]
    column, is_proved = lookalikes.telling_apart(sample, key, free)
    trait = columns.find("trait", lenient=True)
    column = column if is_proved or trait not in free else trait
    name = shlex.quote(column or "COLUMN")
    options = [f"{option.replace('{}', name)} {effect}" for option, effect in remedies.items()]
    if column and is_proved:
        values = sample.text(column).drop_nulls().unique(maintain_order=True).to_list()
        return f"The column {column} tells them apart ({listing(values, 3)}). Use {', or '.join(options)}."
    likeliest = f" The likeliest is {column}." if column else ""
    return f"Name the column that tells those rows apart.{likeliest} Use {', or '.join(options)}."

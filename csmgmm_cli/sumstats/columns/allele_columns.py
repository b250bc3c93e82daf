"""Which columns hold the alleles. Only names can say."""

from csmgmm_cli.base.wording import listing
from csmgmm_cli.sumstats.columns import lookalikes
from csmgmm_cli.sumstats.columns.formats import ALLELES_IN_ID
from csmgmm_cli.sumstats.columns.names import ALLELE_PAIRS
from csmgmm_cli.sumstats.columns.roles import Columns
from csmgmm_cli.sumstats.reading.header import fold

_PAIRED_NAMES = {name for pair in ALLELE_PAIRS for name in pair}


def allele_columns(columns: Columns) -> dict[str, str]:
    """By role: `effect_allele` and `other_allele`, with `ref` and `alt` where the other one varies by row."""
    if columns.is_off("effect_allele"):
        return {}
    effect = _effect_allele(columns)
    other = _other_allele(columns, effect)
    ref, alt = columns.find("ref"), columns.find("alt")
    if not effect and ref and alt:
        effect, other = alt, ref
    if not effect:
        _refuse_a_missing_effect_allele(columns, other)
    elif _is_empty(columns, effect):  # as in tests of whole genes
        return {}
    found = {"effect_allele": effect} if effect else {}
    if other and columns.has_values(other):
        return found | {"other_allele": other}
    if effect and ref and alt and not other and not columns.is_off("other_allele"):
        return found | {"ref": ref, "alt": alt}
    return found


def _effect_allele(columns: Columns) -> str | None:
    """The one named; else the partner of a named other allele; else the one detected."""
    named_other = columns.named.get("other_allele")
    if named_other and "effect_allele" not in columns.named and (partner := _partner(columns, named_other)):
        return partner
    is_named = not {"effect_allele", "other_allele"}.isdisjoint(columns.named)
    return columns.allele_of_label if columns.allele_of_label and not is_named else columns.find("effect_allele")


def _other_allele(columns: Columns, effect: str | None) -> str | None:
    """The one named; else the partner of an effect allele that is not the usual one; else the one detected."""
    is_swapped = effect is not None and not is_usual(columns, effect) and "other_allele" not in columns.named
    if effect and is_swapped and (partner := _partner(columns, effect)):
        return partner
    return columns.find("other_allele")


def _partner(columns: Columns, column: str) -> str | None:
    own = columns.name_of(column)
    return next(iter(columns.called(pair[1 - pair.index(own)] for pair in ALLELE_PAIRS if own in pair)), None)


def is_usual(columns: Columns, effect: str) -> bool:
    """Whether detection would have made this column the effect allele."""
    return effect in (columns.called(columns.names_for("effect_allele")) or columns.candidates("alt"))


def _is_empty(columns: Columns, effect: str) -> bool:
    return "effect_allele" not in columns.named and len(columns.table.sample) > 0 and not columns.has_values(effect)


def _refuse_a_missing_effect_allele(columns: Columns, other: str | None) -> None:
    """A file may have no alleles, or both in one column. Otherwise it must say which is the effect allele."""
    if other and not is_pair(columns, other):
        raise columns.error(
            f"it has the other allele, {other}, but no effect allele. Add {columns.option('effect_allele')}."
        )
    if other or columns.format.alleles_within:
        return
    of_fractions = columns.table.sample.columns_with(r"^-?\d+\.\d+$")
    suspects = [column for column in columns.table.columns if column not in columns.chosen.values()]
    suspects = [column for column in suspects if column not in of_fractions]
    suspects = [column for column in suspects if _holds_alleles(columns, column)]
    if suspects and columns.format.of_variants:
        # Tools differ on whether it is the first or the second, so only a telling name is offered.
        likely = lookalikes.alleles(columns.table.sample, suspects) or {"effect_allele": "COLUMN"}
        raise columns.error(
            f"it has alleles in {listing(suspects)}, but does not say which is the effect allele. Look that up in "
            f"its documentation, and add {columns.options(likely)}. If it holds both, as in A/G, "
            f"the first is taken as the effect allele. To ignore alleles, add {columns.option('effect_allele', '')}."
        )


def _holds_alleles(columns: Columns, column: str) -> bool:
    return fold(column) in _PAIRED_NAMES or columns.mostly(column, "(?i)^[ACGT]+([,/][ACGT]+)?$")


def is_pair(columns: Columns, column: str) -> bool:
    """Whether a column holds both alleles, as in A,G or A/G, or in an id such as 1_12345_A_G."""
    return columns.mostly(column, f"^[^,/]+[,/][^,/]+$|{ALLELES_IN_ID}")


def allele_in_label(columns: Columns, label: tuple[str, ...]) -> str | None:
    """The column of alleles that a set's label names, as that of beta_A2 names A2."""
    spellings = {"_".join(label), "".join(label), *label}
    for text in list(spellings):
        spellings |= {f"{text}_allele", text.replace("a", "allele", 1), text.replace("allele", "a")}
    found = columns.called(sorted(spellings & _PAIRED_NAMES))
    return found[0] if len(found) == 1 else None


def swap_option(columns: Columns) -> str | None:
    """What would make the other allele the effect allele."""
    effect, other = columns.chosen.get("effect_allele"), columns.chosen.get("other_allele")
    if not effect or not other or effect == other:
        return None
    return columns.options({"effect_allele": other, "other_allele": effect})

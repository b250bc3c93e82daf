"""Which columns hold the alleles, and whether the frequency is the effect allele's. Only names can say."""

from csmgmm_cli.base.wording import listing
from csmgmm_cli.sumstats.columns import lookalikes
from csmgmm_cli.sumstats.columns.names import ALLELE_PAIRS, COMMON, NOT_SURELY_OF_THE_EFFECT_ALLELE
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
    return columns.find("effect_allele")


def _other_allele(columns: Columns, effect: str | None) -> str | None:
    """The one named; else the partner of an effect allele that is not the usual one; else the one detected."""
    is_swapped = effect is not None and not _is_usual(columns, effect) and "other_allele" not in columns.named
    if effect and is_swapped and (partner := _partner(columns, effect)):
        return partner
    return columns.find("other_allele")


def _partner(columns: Columns, column: str) -> str | None:
    own = columns.name_of(column)
    return next(iter(columns.called(pair[1 - pair.index(own)] for pair in ALLELE_PAIRS if own in pair)), None)


def _is_usual(columns: Columns, effect: str) -> bool:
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
    suspects = [column for column in columns.table.columns if column not in columns.chosen.values()]
    suspects = [column for column in suspects if _holds_alleles(columns, column)]
    if suspects and columns.format.of_variants:
        likely = lookalikes.alleles(columns.table.sample, suspects) or {"effect_allele": suspects[0]}
        raise columns.error(
            f"it has alleles in {listing(suspects)}, but does not say which is the effect allele. Name that "
            f"column, for example with {columns.options(likely)}. If it holds both, as in A/G, "
            f"the first is taken as the effect allele. To ignore alleles, add {columns.option('effect_allele', '')}."
        )


def _holds_alleles(columns: Columns, column: str) -> bool:
    return fold(column) in _PAIRED_NAMES or columns.mostly(column, "(?i)^[ACGT]+([,/][ACGT]+)?$")


def is_pair(columns: Columns, column: str) -> bool:
    """Whether a column holds both alleles, as in A,G or A/G."""
    return columns.mostly(column, "^[^,/]+[,/][^,/]+$")


def allele_in_label(columns: Columns, label: tuple[str, ...]) -> str | None:
    """The column of alleles that a set's label names, as that of beta_A2 names A2."""
    spellings = {"_".join(label), "".join(label), *label}
    for text in list(spellings):
        spellings |= {f"{text}_allele", text.replace("a", "allele", 1), text.replace("allele", "a")}
    found = columns.called(sorted(spellings & _PAIRED_NAMES))
    return found[0] if len(found) == 1 else None


def choose_frequency(columns: Columns, effect_allele: str | None) -> None:
    """A frequency whose allele is in doubt still serves --min-maf."""
    frequency = columns.find("frequency", lenient=True)
    if frequency and "frequency" not in columns.named and _is_in_doubt(columns, frequency, effect_allele):
        columns.choose("maf", None if columns.is_off("maf") else frequency, lenient=True)
    elif not columns.choose("frequency", lenient=True):
        columns.choose("maf", lenient=True)


def _is_in_doubt(columns: Columns, frequency: str, effect_allele: str | None) -> bool:
    if not effect_allele:
        return False
    if not _is_usual(columns, effect_allele) and columns.chosen.get("other_allele") != effect_allele:
        return True  # it was detected for another allele
    name = columns.name_of(frequency)
    if name not in NOT_SURELY_OF_THE_EFFECT_ALLELE:
        return False
    alt = next(iter(columns.called(COMMON["alt"].split())), None)
    return not columns.are_twins(effect_allele, alt) if alt else "alt" in name


def swap_option(columns: Columns) -> str | None:
    """What would make the other allele the effect allele."""
    effect, other = columns.chosen.get("effect_allele"), columns.chosen.get("other_allele")
    if not effect or not other or effect == other:
        return None
    return columns.options({"effect_allele": other, "other_allele": effect})

"""What a column's name says: its role in a set of statistics, and which set."""

import re
from dataclasses import dataclass, replace

from csmgmm_cli.sumstats.columns.formats import Format
from csmgmm_cli.sumstats.columns.names import COMMON
from csmgmm_cli.sumstats.columns.roles import Columns
from csmgmm_cli.sumstats.reading.header import fold, words
from csmgmm_cli.sumstats.sets.statistic_set import PART_OF, Column, Label

# A name has the first role for which it has a word, so beta_se is an SE.
_WORDS = {
    "variance": "varbeta",
    "se": "se stderr sebeta stderror err error",
    "neg_log10_p": "log10p mlogp mlog10p nlp logp",
    "p": "p pval pvalue pr",
    "z": "z zscore zstat zval",
    "t": "t tstat tval tvalue",
    "beta": "beta effect effsize coef coefficient est estimate slope logor lnor logfc lfc log2fc log2fold",
    "odds_ratio": "or oddsratio odds hr hazard fc fold",
    "sign": "direction dir sign",
}
_ROLE_WORDS = {role: frozenset(text.split()) for role, text in _WORDS.items()}
_LOGARITHMS = frozenset({"log", "ln", "log2", "log10", "neglog10", "mlog10"})
_FILLERS = {"value", "val", "score", "stat", "statistic", "size", "std", "standard", "ratio", "change", "neg", "minus"}
_STATISTICAL = _LOGARITHMS.union(_FILLERS, *_ROLE_WORDS.values())
_USUAL = {tuple(words(name)): role for role in PART_OF for name in COMMON.get(role, "").split()}
_OTHER_ROLES = {name for role, names in COMMON.items() if role not in PART_OF for name in names.split()}
_NO_STATISTIC = {"ci", "lower", "upper", "l95", "u95", "lci", "uci", "freq", "frequency", "af", "maf", "eaf"}
_OF_ANOTHER_TEST = {"het", "heterogeneity", "hwe", "int", "interaction", "gxe"}
_FOR_MULTIPLICITY = {"fdr", "bh", "q", "qval", "qvalue", "padj", "bonf", "bonferroni", "holm", "fwer"}
_ADJUSTED = {"adj", "adjust", "adjusted"}  # for multiplicity, unless the effect is adjusted too


@dataclass(frozen=True)
class Claim:
    column: Column
    label: Label
    is_usual: bool  # but for its label, the name is one that tools commonly write
    of_the_format: bool = False


def claims_of(columns: Columns) -> list[Claim]:
    """Those of a known format first, in its order of preference."""
    of_format = [] if columns.format.loose else _claims_of_the_format(columns)
    taken = {claim.column.name for claim in of_format}
    free = [name for name in columns.table.columns if name not in taken and may_be_a_statistic(columns, name)]
    by_name = {name: _claim(name, columns.own_name(name)) for name in free}
    # `alpha` says nothing by itself, but beside se_alpha it is an effect.
    labels_of_errors = {claim.label for claim in by_name.values() if claim and PART_OF[claim.column.role] == "se"}
    for name in free:
        if (label := tuple(_words(name))) in labels_of_errors:
            by_name[name] = Claim(Column("beta", name), label, is_usual=False)
    claims = [*of_format, *filter(None, by_name.values())]
    if not any(PART_OF[claim.column.role] == "effect" for claim in claims):  # as in p_alpha and p_beta
        return [replace(c, label=c.label or ("beta",)) if _names_a_path(c) else c for c in claims]
    return claims


def _names_a_path(claim: Claim) -> bool:
    return "beta" in words(claim.column.name) and not claim.is_usual


def may_be_a_statistic(columns: Columns, name: str) -> bool:
    return fold(name) not in _OTHER_ROLES and _NO_STATISTIC.isdisjoint(words(name))


def is_of_another_test(name: str) -> bool:
    return not _OF_ANOTHER_TEST.isdisjoint(words(name))


def says_adjusted(p: str, beside: list[str]) -> bool:
    """Whether a p's name says that it was adjusted for multiplicity. `beside` are the other columns of its set."""
    shared = {word for name in beside for word in words(name)}
    return not (_FOR_MULTIPLICITY | _ADJUSTED).isdisjoint(set(words(p)) - shared)


def _words(name: str) -> list[str]:
    """`beta1` is beta and 1, but log10 is one word."""
    found: list[str] = []
    for word in words(name):
        numbered = re.fullmatch(r"([a-z]+)(\d+)", word)
        is_numbered = numbered and (numbered[1] in _STATISTICAL or re.fullmatch(r"b\d", word))  # b37 is a build
        found += numbered.groups() if numbered and is_numbered and word not in _STATISTICAL else [word]
    return found


def _claim(name: str, written: str) -> Claim | None:
    if role := _USUAL.get(tuple(words(written))):
        return Claim(Column(role, name), (), is_usual=True)
    own = _words(written)
    role = next((role for role, known in _ROLE_WORDS.items() if not known.isdisjoint(own)), None)
    if role is None and "b" in own:  # in se_b it is a label
        role, own = "beta", ["beta" if at == own.index("b") else word for at, word in enumerate(own)]
    if role is None:
        return None
    if not _LOGARITHMS.isdisjoint(own):
        role = {"p": "neg_log10_p", "odds_ratio": "beta"}.get(role, role)
    label = tuple(word for word in own if word not in _STATISTICAL)
    usual_role = _USUAL.get(tuple(word for word in own if word not in label))
    return Claim(Column(role, name), label, is_usual=usual_role == role)


def _claims_of_the_format(columns: Columns) -> list[Claim]:
    """Where a format lists several names for a role, only the first that has values counts."""
    found = []
    for role in PART_OF:
        listed = columns.format.roles.get(role, COMMON.get(role, "")).split()
        if columns.format.labels and role not in columns.format.roles:
            listed = [role] if role in ("beta", "se") else []  # other names could be parts of a label
        by_name = [_columns_called(known, role, columns) for known in listed]
        if role in columns.format.roles:
            with_values = [each for each in by_name if any(columns.has_values(claim.column.name) for claim in each)]
            by_name = (with_values or list(filter(None, by_name)))[:1]
        found += [claim for each in by_name for claim in each]
    return found


def _columns_called(known: str, role: str, columns: Columns) -> list[Claim]:
    claim = Claim(Column(role, known), (), is_usual=True, of_the_format=True)
    labels = {name: _label_around(known, columns.own_name(name), columns.format) for name in columns.table.columns}
    return [
        replace(claim, column=Column(role, name), label=label) for name, label in labels.items() if label is not None
    ]


def _label_around(known: str, name: str, layout: Format) -> Label | None:
    """None if the name is not the known one, with a label where the format has them."""
    if not layout.labels:
        return () if fold(name) == known else None
    parts = {"before": rf"(.+)[_:]{re.escape(known)}", "after": rf"{re.escape(known)}_(.+)"}
    match = re.fullmatch(parts[layout.labels], fold(name), re.DOTALL)
    if not match:
        return None
    return tuple(words(name.strip().lstrip("#")[match.start(1) : match.end(1)])) or (match[1],)

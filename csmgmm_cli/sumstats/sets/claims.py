"""What a column's name says: its role in a set of statistics, and which set."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

from csmgmm_cli.sumstats.columns.formats import Format
from csmgmm_cli.sumstats.columns.merged import kept_z_columns
from csmgmm_cli.sumstats.columns.names import COMMON
from csmgmm_cli.sumstats.columns.roles import Columns
from csmgmm_cli.sumstats.reading.header import fold, words
from csmgmm_cli.sumstats.sets.statistic_set import PART_OF, Column, Label, StatisticSet
from csmgmm_cli.sumstats.sets.values import Values, rise_together

# A name has the first role for which it has a word, so beta_se is an SE.
_WORDS = {
    "variance": "varbeta",
    "se": "se stderr sebeta stderror err error",
    "neg_log10_p": "log10p mlogp mlog10p",
    "p": "p pval pvalue pv pr",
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
_OF_ERRORS = _FILLERS.union(_ROLE_WORDS["se"], _ROLE_WORDS["p"])
_MOST_STEMS, _WIDE_TABLE = 40, 200  # columns
_USUAL = {tuple(words(name)): role for role in PART_OF for name in COMMON.get(role, "").split()}
_OTHER_ROLES = {name for role, names in COMMON.items() if role not in PART_OF for name in names.split()}
_LIMITS = {"ci", "lower", "upper", "low", "high", "l95", "u95", "95l", "95u", "95ci", "lci", "uci", "lcl", "ucl"}
_NO_STATISTIC = _LIMITS | {"freq", "frequency", "af", "maf", "eaf"}
_OF_ANOTHER_TEST = {"het", "heterogeneity", "hwe", "int", "interaction", "gxe"}
_FOR_MULTIPLICITY = {"fdr", "bh", "q", "qval", "qvalue", "padj", "bonf", "bonferroni", "holm", "fwer"}
_ADJUSTED = {"adj", "adjust", "adjusted"}  # for multiplicity, unless the effect is adjusted too


@dataclass(frozen=True)
class Claim:
    column: Column
    label: Label
    is_usual: bool  # but for its label, the name is one that tools commonly write
    of_the_format: bool = False

    @property
    def part(self) -> str:
        return PART_OF[self.column.role]


def columns_to_search(columns: Columns, wanted: Collection[str]) -> list[str]:
    """In a very wide table, only those that have no label but that of a column which the user has named."""
    kept = kept_z_columns(columns)
    names = [name for name in columns.table.columns if name not in kept]
    if not wanted or len(names) <= _WIDE_TABLE:
        return names
    allowed = [_STATISTICAL.union(_words(name)) for name in wanted]
    return [name for name in names if any(known.issuperset(_words(name)) for known in allowed)]


def claims_of(columns: Columns, names: list[str], values: Values) -> list[Claim]:
    """Those of a known format first, in its order of preference."""
    of_format = [] if columns.format.loose else _claims_of_the_format(columns, names)
    taken = {claim.column.name for claim in of_format}
    free = [name for name in names if name not in taken and fold(name) not in _OTHER_ROLES]
    # Beside se_t, the t of beta_t is a label.
    letters = {word for name in free if "se" in words(name) for word in words(name) if word in ("t", "z")}
    claims = list(filter(None, (_claim(name, columns.own_name(name), letters) for name in free)))
    claims = _with_effects_by_their_errors(claims, [name for name in free if name not in columns.blocks], values)
    claims = [claim for claim in claims if may_be_a_statistic(claim.column.name) or _is_of_a_trait(claim.label, claims)]
    if not any(claim.part == "effect" for claim in (*of_format, *claims)):  # as in p_alpha and p_beta
        claims = [replace(each, label=each.label or ("beta",)) if _names_a_path(each) else each for each in claims]
    claims = [*of_format, *(claim for claim in claims if not _is_limmas_log_odds(claim, claims, values))]
    return [replace(claim, label=claim.label + columns.label_of_block(claim.column.name)) for claim in claims]


def _is_limmas_log_odds(claim: Claim, claims: list[Claim], values: Values) -> bool:
    """Elsewhere B is an effect. It then gives p with its SE, or else is the only effect and does not rise with |z|."""
    if claim.column.name != "B":
        return False
    plain = StatisticSet().with_columns(each.column for each in reversed(claims) if each != claim and not each.label)
    if plain.se and (not plain.effect or values.confirm(replace(plain, effect=claim.column))):
        return False
    return bool(plain.effect or (plain.witness and rise_together(values.of(claim.column), values.size(plain))))


def _with_effects_by_their_errors(claims: list[Claim], names: list[str], values: Values) -> list[Claim]:
    """`alpha` and `alpha_hat` say nothing by themselves, but beside alpha_se or p_alpha they are effects."""
    with_se = {claim.label for claim in claims if claim.part == "se"}
    owners = [claim for claim in claims if claim.part == "se" or (claim.part == "p" and claim.label not in with_se)]
    stems = {claim: stem for claim in owners[:_MOST_STEMS] if (stem := _stem(claim.column.name, _OF_ERRORS))}
    others = {claim.column.name for claim in claims if claim.part != "effect"}
    stem_of = {name: _stem(name, _FILLERS) for name in names if name not in others and may_be_a_statistic(name)}
    for owner, stem in stems.items():
        # A product, such as alpha*beta, also has a word of another effect.
        foreign = {word for other in stems.values() if other.isdisjoint(stem) for word in other}
        products = {name for name, own in stem_of.items() if own & foreign}
        effects = {each.column.name for each in claims if each.part == "effect" and each.label == owner.label}
        # First rule: the effect has the same stem, as alpha has beside alpha_se.
        chosen = [name for name, own in stem_of.items() if own == stem]
        # Second rule: an SE that has no effect yet takes the one with a longer name, such as alpha_hat.
        if not chosen and owner.part == "se" and effects <= products:
            longer = [name for name, own in stem_of.items() if own > stem and name not in products]
            chosen = [name for name in longer if values.suits(Column("beta", name))]
        if len(chosen) == 1:
            unnamed = Claim(Column("beta", chosen[0]), (), is_usual=False)
            claim = next((each for each in claims if each.column.name == chosen[0]), unnamed)
            claims = [each for each in claims if each.column.name not in (chosen[0], *(effects & products))]
            claims.append(replace(claim, label=owner.label))
    return claims


def _stem(name: str, without: Collection[str]) -> frozenset[str]:
    """The paths of a mediation are called alpha and beta, or a and b."""
    return frozenset({"a": "alpha", "b": "beta"}.get(word, word) for word in _words(name) if word not in without)


def _is_of_a_trait(label: Label, claims: list[Claim]) -> bool:
    """beta_AF is no frequency if se_AF stands beside it."""
    parts = {claim.part for claim in claims if claim.label == label}
    return "effect" in parts and len(parts) > 1


def _names_a_path(claim: Claim) -> bool:
    return "beta" in words(claim.column.name) and not claim.is_usual


def may_be_a_statistic(name: str) -> bool:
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


def _claim(name: str, written: str, letters: set[str]) -> Claim | None:
    if role := _USUAL.get(tuple(words(written))):
        return Claim(Column(role, name), (), is_usual=True)
    own = _words(written)
    if len(_STATISTICAL.intersection(own).difference(_FILLERS)) > 1:
        own = [word.upper() if word in letters else word for word in own]  # in capitals it is no role
    role = next((role for role, known in _ROLE_WORDS.items() if not known.isdisjoint(own)), None)
    if role is None and "b" in own:  # in se_b it is a label
        role, own = "beta", ["beta" if at == own.index("b") else word for at, word in enumerate(own)]
    if role is None:
        return None
    if role == "p" and not {"log", "ln", "log2"}.isdisjoint(own) and "10" not in own:
        return None  # only the values could show its base
    if not _LOGARITHMS.isdisjoint(own):
        role = {"p": "neg_log10_p", "odds_ratio": "beta"}.get(role, role)
    label = tuple(word for word in own if word not in _STATISTICAL)
    usual_role = _USUAL.get(tuple(word for word in own if word not in label))
    return Claim(Column(role, name), tuple(map(str.lower, label)), is_usual=usual_role == role)


def _claims_of_the_format(columns: Columns, names: list[str]) -> list[Claim]:
    """Where a format lists several names for a role, only the first that has values counts."""
    found = []
    for role in PART_OF:
        listed = columns.format.roles.get(role, COMMON.get(role, "")).split()
        if columns.format.labels and role not in columns.format.roles:
            listed = [role] if role in ("beta", "se") else []  # other names could be parts of a label
        by_name = [_columns_called(known, role, columns, names) for known in listed]
        if role in columns.format.roles:
            with_values = [each for each in by_name if any(columns.has_values(claim.column.name) for claim in each)]
            by_name = (with_values or list(filter(None, by_name)))[:1]
        found += [claim for each in by_name for claim in each]
    return found


def _columns_called(known: str, role: str, columns: Columns, names: list[str]) -> list[Claim]:
    claim = Claim(Column(role, known), (), is_usual=True, of_the_format=True)
    labels = {name: _label_around(known, columns.own_name(name), columns.format) for name in names}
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

"""Which column plays which role. Where the file does not settle a choice that matters, stop."""

import shlex
from collections.abc import Iterable

import numpy as np

from csmgmm_cli.base.arrays import Ints
from csmgmm_cli.base.problems import InputError
from csmgmm_cli.base.wording import listing
from csmgmm_cli.sumstats.columns import lookalikes
from csmgmm_cli.sumstats.columns.affixes import known_names
from csmgmm_cli.sumstats.columns.formats import detect_format
from csmgmm_cli.sumstats.columns.names import (
    ALLELE_PAIRS,
    BY_PREFERENCE,
    COMMON,
    EXPLICIT_EFFECT_ALLELE,
    MOLECULAR_TRAITS,
    NOT_SURELY_OF_THE_EFFECT_ALLELE,
    pattern,
)
from csmgmm_cli.sumstats.reading.header import ROW_NAMES, fold
from csmgmm_cli.sumstats.reading.opening import Input
from csmgmm_cli.sumstats.reading.table import Rows

P_ROLES = ("neg_log10_p", "p", "log10_p", "ln_p")
_EFFECT_ROLES = ("z", "t", "beta", "odds_ratio")
# Naming a column for the key puts these detected roles aside, so that the named column is the one used.
_OVERRULES = {
    "z": ("t",),
    "t": ("z",),
    "beta": _EFFECT_ROLES,
    "odds_ratio": _EFFECT_ROLES,
    "se": ("z", "t"),
    **dict.fromkeys(P_ROLES, P_ROLES),
}
_ALSO_OFF = {"z": ("t",), "p": ("log10_p", "ln_p")}


def differing_rows(rows: Rows, first: str, second: str) -> Ints:
    one, other = (rows.text(column).str.to_uppercase() for column in (first, second))
    return np.flatnonzero(one.ne_missing(other).to_numpy())


class Columns:
    """Looks up roles in one table, and remembers the choices for the log."""

    def __init__(self, opened: Input, number: int, named: dict[str, str]) -> None:
        self.input, self.table, self.number = opened, opened.first, number
        self.format = detect_format(self.table.columns)
        self.named = {role: column and self.require(column, f"--col {role}") for role, column in named.items()}
        self._without_affix = known_names(self.table.columns, list(self.named.values())) if self.format.loose else {}
        self.chosen: dict[str, str] = {}
        self.twins: set[tuple[str, str, str]] = set()  # a role, and two columns for it that are equal so far
        self._has_values: dict[str, bool] = {}
        self._set_aside: set[str] = set()
        for role, column in self.named.items():
            self._set_aside.update(_OVERRULES.get(role, ()) if column else _ALSO_OFF.get(role, ()))

    def name_of(self, column: str) -> str:
        """What a column is recognised by."""
        return self._without_affix.get(column) or fold(self.table.repeated.get(column, column))

    def literal(self, name: str) -> str | None:
        """The column of this name, or else the only one that differs from it in case or punctuation."""
        if name in self.table.columns:
            return name
        alike = [column for column in self.table.columns if fold(column) == fold(name)]
        return alike[0] if len(alike) == 1 else None

    def require(self, name: str, option: str) -> str:
        column = self.literal(name)
        if column is None:
            raise self.error(f"{option} names the column {name!r}, which is not there. {self.header}")
        return column

    @property
    def header(self) -> str:
        return f"Its columns are {listing([column[:60] for column in self.table.columns], 30)}."

    def error(self, message: str) -> InputError:
        return InputError(f"{self.input.label}: {message}")

    def option(self, role: str, column: str = "COLUMN") -> str:
        return f"--col {shlex.quote(f'{self.number}:{role}={column}')}"

    def options(self, roles: dict[str, str]) -> str:
        return " ".join(self.option(role, column) for role, column in roles.items())

    def suggestion(self, *roles: str) -> str:
        """Options that name the unused columns which look like these roles, or else a placeholder."""
        found = self.lookalikes(*roles) or {roles[0]: "COLUMN"}
        if "position" in roles and not lookalikes.holds_places(self.table.sample, found.get("position")):
            found = {"chromosome": "COLUMN", "position": "COLUMN"} | found  # one is of no use without the other
        return self.options(found)

    def lookalikes(self, *roles: str) -> dict[str, str]:
        found = {role: lookalikes.for_role(role, self.table.sample, self.unused) for role in roles}
        return {role: columns[0] for role, columns in found.items() if columns and self.named.get(role) != ""}

    @property
    def unused(self) -> list[str]:
        used = {*self.chosen.values(), *self.named.values()}
        return [column for column in self.table.columns if column not in used]

    def is_off(self, *roles: str) -> bool:
        return any(self.named.get(role) == "" for role in roles)

    def conflict(self, role: str, columns: list[str]) -> InputError:
        return self.error(
            f"{listing(columns)} could each be the {role} column, and they differ. "
            f"Choose one, for example with {self.option(role, columns[0])}."
        )

    def has_values(self, column: str) -> bool:
        if column not in self._has_values:
            self._has_values[column] = self.table.sample.text(column).is_not_null().any()
        return self._has_values[column]

    def find(self, role: str, *, lenient: bool = False) -> str | None:
        """The column for a role. With `lenient`, an ambiguous role has none."""
        if role in self.named:
            return self.named[role] or None
        if role in self._set_aside:
            return None
        candidates = self._candidates(role)
        if not all(self._are_twins(candidates[0], other) for other in candidates[1:]):
            if lenient:
                return None
            raise self.conflict(role, candidates)
        if not lenient:
            self.twins |= {(role, candidates[0], other) for other in candidates[1:]}
        return candidates[0] if candidates else None

    def choose(self, role: str, column: str | None = None, *, lenient: bool = False) -> str | None:
        """Use a role's column, unless it is empty as far as can be seen."""
        column = column or self.find(role, lenient=lenient)
        if column and (role in self.named or self.has_values(column)):
            self.chosen[role] = column
        return self.chosen.get(role)

    def choose_region(self, name: str) -> str | None:
        """For --regions. `gene` and the like also stand for the column in which a QTL format has its trait."""
        if self.is_off("trait"):
            return None
        generic = fold(name) in ("gene", "protein", "cpg", "probe", "phenotype", "trait")
        column = self.named.get("trait") or self.literal(name) or (self.find("trait") if generic else None)
        return self.choose("trait", column) if column else None

    def refuse_several_traits(
        self, gene: str, option: str, *, rows_conflict: bool = False, besides: str | None = None
    ) -> None:
        """Stop if a gene has several probes, exons or proteins. Their rows are not duplicates, and not one signal."""
        traits = [column for column in self._all_matching(MOLECULAR_TRAITS) if column not in (gene, besides)]
        for trait in traits:
            pairs = self.table.sample.frame.select(gene, trait).drop_nulls().unique()
            if pairs[gene].is_duplicated().any() or (rows_conflict and not self._are_twins(gene, trait)):
                raise self.error(
                    f"one {gene} has several values of {trait}, each with its own statistics, so they must be tested "
                    f"separately. Use {option} {shlex.quote(trait)}."
                )

    def choose_id(self) -> str | None:
        if not self.choose("id", lenient=True) and ROW_NAMES in self.table.columns and "id" not in self.named:
            row_numbers = self.table.sample.text(ROW_NAMES).str.contains(r"^\d+$").all()
            return None if row_numbers else self.choose("id", ROW_NAMES)
        return self.chosen.get("id")

    def choose_alleles(self) -> None:
        """Fills `effect_allele` and `other_allele`, or `ref` and `alt` where the other one varies by row."""
        if self.is_off("effect_allele"):
            return
        effect, other = self.named.get("effect_allele"), self.named.get("other_allele")
        effect = effect or (other and self._partner(other)) or self.find("effect_allele")
        if self._is_unusual(effect):
            self._set_aside.add("frequency")  # it was detected for another allele
        if "other_allele" not in self.named:
            other = (self._is_unusual(effect) and self._partner(str(effect))) or self.find("other_allele")
        ref, alt = self.find("ref"), self.find("alt")
        if not effect and ref and alt:
            effect, other = alt, ref
        if other and not effect and not self.is_pair(other):
            raise self.error(
                f"it has the other allele, {other}, but no effect allele. Add {self.option('effect_allele')}."
            )
        if not effect and not other:
            self._refuse_unnamed_alleles()
        if effect and "effect_allele" not in self.named and len(self.table.sample) and not self.has_values(effect):
            return  # as in tests of whole genes
        self.chosen |= {role: column for role, column in (("effect_allele", effect), ("other_allele", other)) if column}
        if other and not self.has_values(other):
            del self.chosen["other_allele"]
        elif effect and not other and ref and alt and "other_allele" not in self.named:
            self.chosen |= {"ref": ref, "alt": alt}

    def choose_frequency(self) -> None:
        """A frequency whose allele is in doubt still serves --min-maf."""
        if self._frequency_may_be_of_alt():
            self._set_aside.add("frequency")
        if not self.choose("frequency", lenient=True):
            in_doubt = "frequency" in self._set_aside and not self.is_off("frequency", "maf")
            doubtful = self._candidates("frequency") if in_doubt else []
            self.choose("maf", doubtful[0] if doubtful else None, lenient=True)

    def _frequency_may_be_of_alt(self) -> bool:
        frequency, effect = self.find("frequency", lenient=True), self.chosen.get("effect_allele")
        if not frequency or not effect or self.name_of(frequency) not in NOT_SURELY_OF_THE_EFFECT_ALLELE:
            return False
        alt = next(iter(self._all_matching(COMMON["alt"].split())), None)
        return not self._are_twins(effect, alt) if alt else "alt" in self.name_of(frequency)

    def _are_twins(self, first: str, second: str) -> bool:
        return not len(differing_rows(self.table.sample, first, second))

    def swap_option(self) -> str | None:
        """What would make the other allele the effect allele."""
        effect, other = self.chosen.get("effect_allele"), self.chosen.get("other_allele")
        if not effect or not other or effect == other:
            return None
        return self.options({"effect_allele": other, "other_allele": effect})

    def is_pair(self, column: str) -> bool:
        """Whether a column holds both alleles, as in A,G or A/G."""
        return self._mostly(column, "^[^,/]+[,/][^,/]+$")

    def _mostly(self, column: str, regex: str) -> bool:
        values = self.table.sample.text(column).head(1000).drop_nulls()
        return values.str.contains(regex).sum() > 0.8 * len(values) > 0

    def _refuse_unnamed_alleles(self) -> None:
        if self.format.alleles_within or self.format.roles.get("effect_allele") == "":
            return
        both = "(?i)^[ACGT]+[,/][ACGT]+$"
        paired = {name for pair in ALLELE_PAIRS for name in pair}
        suspects = [
            column
            for column in self.table.columns
            if column not in self.chosen.values()
            and (fold(column) in paired or self._mostly(column, lookalikes.BASES) or self._mostly(column, both))
        ]
        if suspects:
            raise self.error(
                f"it has alleles in {listing(suspects)}, but does not say which is the effect allele. Name that "
                f"column, for example with {self.option('effect_allele', suspects[0])}. If it holds both, as in A/G, "
                f"the first is taken as the effect allele. To ignore alleles, add {self.option('effect_allele', '')}."
            )

    def _is_unusual(self, effect: str | None) -> bool:
        """Whether this is not the column that detection would have made the effect allele."""
        names = self.format.roles.get("effect_allele", COMMON["effect_allele"]).split()
        usual = self._all_matching(names) or self._candidates("alt")
        return effect is not None and effect not in usual

    def _partner(self, column: str) -> str | None:
        own = self.name_of(column)
        names = (pair[1 - pair.index(own)] for pair in ALLELE_PAIRS if own in pair)
        return next(iter(self._all_matching(names)), None)

    def _candidates(self, role: str) -> list[str]:
        """The columns that could play a role and that --col has not given another."""
        names = self.format.roles.get(role, COMMON.get(role, "")).split()
        taken = set(self.named.values()) - {self.named.get(role)} if role not in ("ref", "alt") else set()
        groups = [[column for column in self._matching(name) if column not in taken] for name in names]
        with_values = [list(filter(self.has_values, group)) for group in groups]
        groups = list(filter(None, with_values)) or list(filter(None, groups))[:1]
        if role in BY_PREFERENCE or role in self.format.roles:
            groups = groups[:1]
        found = [column for group in groups for column in group]
        if role == "effect_allele" and found and not self.format.harmonised:
            explicit = [column for column in self._all_matching(EXPLICIT_EFFECT_ALLELE) if column not in taken]
            found = list(dict.fromkeys([*filter(self.has_values, explicit), *found]))
        return found

    def _all_matching(self, names: Iterable[str]) -> list[str]:
        return [column for name in names for column in self._matching(name)]

    def _matching(self, name: str) -> Iterable[str]:
        """Where a format has a column set for each population or sample, a named column picks the set."""
        matches = {c: found for c in self.table.columns if (found := pattern(name).fullmatch(self.name_of(c)))}
        if "*" not in name:
            return matches
        chosen_sets = {
            found[1]
            for column in self.named.values()
            for wildcard in " ".join(self.format.roles.values()).split()
            if "*" in wildcard and (found := pattern(wildcard).fullmatch(fold(column)))
        }
        return [column for column, found in matches.items() if not chosen_sets or found[1] in chosen_sets]

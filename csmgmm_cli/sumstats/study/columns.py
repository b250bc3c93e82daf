"""Which column plays which role. Where the file does not settle a choice that matters, stop."""

import shlex
from collections.abc import Iterable

from csmgmm_cli.base.problems import InputError
from csmgmm_cli.base.wording import listing
from csmgmm_cli.sumstats.reading.header import ROW_NAMES
from csmgmm_cli.sumstats.reading.table import Table
from csmgmm_cli.sumstats.study.formats import ALLELE_PAIRS, BY_PREFERENCE, COMMON, detect_format, fold, pattern

P_ROLES = ("neg_log10_p", "p", "log10_p", "ln_p")
_EFFECT_ROLES = ("z", "t", "beta", "odds_ratio")
# Naming a column for the key puts these detected roles aside, so that the named column is the one used.
_OVERRULES = {
    "z": ("t",),
    "beta": _EFFECT_ROLES,
    "odds_ratio": _EFFECT_ROLES,
    "se": ("z", "t"),
    "p": P_ROLES,
    "neg_log10_p": P_ROLES,
}
_ALLELE = "(?i)^[ACGT]+$"
ALLELE_PAIR = "^[^,/]+[,/][^,/]+$"


class Columns:
    """Looks up roles in one table, and remembers the choices for the log."""

    def __init__(self, table: Table, number: int, named: dict[str, str]) -> None:
        self.table, self.number = table, number
        self.format = detect_format(table.columns)
        self.named = {role: column and self.require(column, f"--col {role}") for role, column in named.items()}
        self.chosen: dict[str, str] = {}
        self._set_aside = {other for role, column in self.named.items() if column for other in _OVERRULES.get(role, ())}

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
        return InputError(f"{self.table.source.label}: {message}")

    def option(self, role: str, column: str = "COLUMN") -> str:
        return f"--col {shlex.quote(f'{self.number}:{role}={column}')}"

    def has_values(self, column: str) -> bool:
        return self.table.sample.text(column).is_not_null().any()

    def find(self, role: str, *, lenient: bool = False) -> str | None:
        """The column for a role. With `lenient`, an ambiguous role has none."""
        if role in self.named:
            return self.named[role] or None
        if role in self._set_aside:
            return None
        candidates = self._candidates(role)
        sample = self.table.sample.frame
        if any(not sample[other].equals(sample[candidates[0]]) for other in candidates[1:]):
            if lenient:
                return None
            flag = {"t": "z", "ln_p": "p", "log10_p": "p"}.get(role, role)
            raise self.error(
                f"{listing(candidates)} could each be the {role} column. "
                f"Choose one, for example with {self.option(flag, candidates[0])}."
            )
        return candidates[0] if candidates else None

    def choose(self, role: str, column: str | None = None, *, lenient: bool = False) -> str | None:
        """Use a role's column, unless it is empty as far as can be seen."""
        column = column or self.find(role, lenient=lenient)
        if column and (role in self.named or self.has_values(column)):
            self.chosen[role] = column
        return self.chosen.get(role)

    def choose_id(self) -> str | None:
        if not self.choose("id", lenient=True) and ROW_NAMES in self.table.columns and "id" not in self.named:
            row_numbers = self.table.sample.text(ROW_NAMES).str.contains(r"^\d+$").all()
            return None if row_numbers else self.choose("id", ROW_NAMES)
        return self.chosen.get("id")

    def choose_alleles(self) -> None:
        """Fills `effect_allele` and `other_allele`, or `ref` and `alt` where the other one varies by row."""
        if self.named.get("effect_allele") == "":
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
        self.chosen |= {role: column for role, column in (("effect_allele", effect), ("other_allele", other)) if column}
        if other and not self.has_values(other):
            del self.chosen["other_allele"]
        elif effect and not other and ref and alt and "other_allele" not in self.named:
            self.chosen |= {"ref": ref, "alt": alt}

    def choose_frequency(self) -> None:
        """A frequency whose allele is in doubt still serves --min-maf."""
        if not self.choose("frequency", lenient=True):
            doubtful = self._candidates("frequency") if "frequency" in self._set_aside else []
            self.choose("maf", doubtful[0] if doubtful else None, lenient=True)

    def is_pair(self, column: str) -> bool:
        """Whether a column holds both alleles, as in A,G or A/G."""
        return self._mostly(column, ALLELE_PAIR)

    def _mostly(self, column: str, regex: str) -> bool:
        values = self.table.sample.text(column).head(1000).drop_nulls()
        return values.str.contains(regex).sum() > 0.8 * len(values) > 0

    def _refuse_unnamed_alleles(self) -> None:
        if self.format.alleles_in_id:
            return
        both = "(?i)^[ACGT]+[,/][ACGT]+$"
        paired = {name for pair in ALLELE_PAIRS for name in pair}
        suspects = [
            column
            for column in self.table.columns
            if column not in self.chosen.values()
            and (fold(column) in paired or self._mostly(column, _ALLELE) or self._mostly(column, both))
        ]
        if suspects:
            raise self.error(
                f"it has alleles in {listing(suspects)}, but does not say which one the effect is for. Name it, "
                f"for example with {self.option('effect_allele', suspects[0])} (of a pair in one column, that is "
                f"the first), or ignore the alleles with {self.option('effect_allele', '')}."
            )

    def _is_unusual(self, effect: str | None) -> bool:
        """Whether this is not the column that detection would have made the effect allele."""
        names = self.format.roles.get("effect_allele", COMMON["effect_allele"]).split()
        usual = [column for name in names for column in self._matching(name)] or self._candidates("alt")
        return effect is not None and effect not in usual

    def _partner(self, column: str) -> str | None:
        names = (pair[1 - pair.index(fold(column))] for pair in ALLELE_PAIRS if fold(column) in pair)
        return next(filter(None, map(self.literal, names)), None)

    def _candidates(self, role: str) -> list[str]:
        """The columns that could play a role and that --col has not given another."""
        names = self.format.roles.get(role, COMMON.get(role, "")).split()
        taken = set(self.named.values()) - {self.named.get(role)} if role not in ("ref", "alt") else set()
        groups = [[column for column in self._matching(name) if column not in taken] for name in names]
        groups = [group for group in groups if group]
        groups = [kept for group in groups if (kept := list(filter(self.has_values, group)))] or groups[:1]
        if role in BY_PREFERENCE or role in self.format.roles:
            groups = groups[:1]
        return [column for group in groups for column in group]

    def _matching(self, name: str) -> Iterable[str]:
        """Where a format has a column set for each population or sample, a named column picks the set."""
        repeated = self.table.repeated
        matches = {c: found for c in self.table.columns if (found := pattern(name).fullmatch(fold(repeated.get(c, c))))}
        if "*" not in name:
            return matches
        chosen_sets = {
            found[1]
            for column in self.named.values()
            for wildcard in " ".join(self.format.roles.values()).split()
            if "*" in wildcard and (found := pattern(wildcard).fullmatch(fold(column)))
        }
        return [column for column, found in matches.items() if not chosen_sets or found[1] in chosen_sets]

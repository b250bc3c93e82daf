"""Which column plays which role. Where the file does not settle a choice that matters, stop."""

import copy
import shlex
from collections.abc import Iterable

import numpy as np

from csmgmm_cli.base.arrays import Ints
from csmgmm_cli.base.problems import InputError
from csmgmm_cli.base.wording import listing
from csmgmm_cli.sumstats.columns import lookalikes
from csmgmm_cli.sumstats.columns.formats import detect_format
from csmgmm_cli.sumstats.columns.names import (
    BY_PREFERENCE,
    COMMON,
    EXPLICIT_EFFECT_ALLELE,
    MOLECULAR_TRAITS,
    pattern,
)
from csmgmm_cli.sumstats.reading.header import ROW_NAMES, fold, words
from csmgmm_cli.sumstats.reading.opening import Input
from csmgmm_cli.sumstats.reading.table import Rows

_ALSO_OFF = {"t": "z", "log10_p": "p", "ln_p": "p", "variance": "se", "sign": "beta"}  # with the role after the colon
_NEVER_LABELLED = ("id", "test", "trait")  # id.exposure is that of the study


def differing_rows(rows: Rows, first: str, second: str) -> Ints:
    one, other = (rows.text(column).str.to_uppercase() for column in (first, second))
    return np.flatnonzero(one.ne_missing(other).to_numpy())


class Columns:
    """Looks up roles in one table, and remembers the choices for the log."""

    def __init__(self, opened: Input, number: int, named: dict[str, str]) -> None:
        self.input, self.table, self.number = opened, opened.first, number
        self.format = detect_format(self.table.columns)
        self.named = {role: column and self.require(column, f"--col {role}") for role, column in named.items()}
        self.chosen: dict[str, str] = {}
        self.twins: set[tuple[str, str, str]] = set()  # a role, and two columns for it that are equal so far
        self._has_values: dict[str, bool] = {}
        self._without_label: dict[str, str] = {}
        self.allele_of_label: str | None = None  # the column that the name of the effect points to, as in beta_A2
        self.blocks = self._blocks()
        self._by_name = self._indexed()

    def _indexed(self) -> dict[str, list[str]]:
        index: dict[str, list[str]] = {}
        for column in self.table.columns:
            index.setdefault(self.name_of(column), []).append(column)
        return index

    def _blocks(self) -> dict[str, str]:
        """Where two or more names come again with other values: each such column's title, or its block's number."""
        repeated = self.table.repeated
        differing = {own for column, own in repeated.items() if not self.are_twins(column, own)}
        if len(differing) < 2:
            return {}
        blocks: dict[str, str] = {}
        for own in dict.fromkeys(repeated.values()):
            same = [own, *(column for column in repeated if repeated[column] == own)]
            blocks |= {column: str(number) for number, column in enumerate(same, 1)}
        titles = {number: self.table.titles.get(column, "") for column, number in blocks.items()}
        are_distinct = len({tuple(words(title)) for title in titles.values()} - {()}) == len(titles)
        return {column: titles[number] for column, number in blocks.items()} if are_distinct else blocks

    def label_of_block(self, column: str) -> tuple[str, ...]:
        return tuple(words(self.blocks.get(column, "")))

    def own_name(self, column: str) -> str:
        """As the header has it, even if that repeats it."""
        return self.table.repeated.get(column, column)

    def name_of(self, column: str) -> str:
        """What a column is recognised by."""
        return self._without_label.get(column) or fold(self.own_name(column))

    def following(self, label: tuple[str, ...], allele: str | None) -> "Columns":
        """For the study of beta_EUR, af_EUR is known as af, and comes before a column that is called so.

        The two share their record of the choices.
        """
        roles = {*COMMON, *self.format.roles}.difference(_NEVER_LABELLED)
        known = {name for role in roles for name in (*self.names_for(role), *COMMON.get(role, "").split())}
        own = copy.copy(self)
        own._without_label, own.allele_of_label = self._labelled(label, known), allele
        own._by_name = own._indexed()
        return own

    def with_label(self, label: tuple[str, ...], roles: Iterable[str]) -> dict[str, str]:
        """By role, the first column with this label that has it."""
        found = {role: self._labelled(label, set(self.names_for(role))) for role in roles}
        return {role: next(iter(columns)) for role, columns in found.items() if columns and not self.is_off(role)}

    def _labelled(self, label: tuple[str, ...], known: set[str]) -> dict[str, str]:
        """The columns whose names are known once the label is taken out, and those names."""
        found = {}
        for column in self.table.columns if label else ():
            own = [*words(self.own_name(column)), *self.label_of_block(column)]
            for at in range(len(own)):
                rest = "_".join(own[:at] + own[at + len(label) :])
                if tuple(own[at : at + len(label)]) == label and rest in known:
                    found[column] = rest
        return found

    def names_for(self, role: str) -> list[str]:
        return self.format.roles.get(role, COMMON.get(role, "")).split()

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

    def advice_to_name(self, *roles: str) -> str:
        """A sentence with the options that name these roles, if some unused columns pass a trial in them."""
        if found := self.lookalikes(*roles):
            return f"Add {self.options(found)}."
        likely = lookalikes.by_name(roles[-1], self.table.sample, self.unused)
        lack = f" The likeliest is {likely[0]}, but {lookalikes.LACKS[roles[-1]]}." if likely else ""
        return f"If a column holds that, add {self.options(dict.fromkeys(roles, 'COLUMN'))}.{lack}"

    def lookalikes(self, *roles: str) -> dict[str, str]:
        """The unused columns that pass as one role, or as a chromosome and a position."""
        sample = self.table.sample
        if any(self.named.get(role) == "" for role in roles):
            return {}
        if "position" in roles:
            return lookalikes.place(sample, self.unused, self.table.columns)
        return dict(zip(roles, lookalikes.for_role(roles[0], sample, self.unused), strict=False))

    @property
    def unused(self) -> list[str]:
        used = {*self.chosen.values(), *self.named.values()}
        return [column for column in self.table.columns if column not in used]

    def is_off(self, *roles: str) -> bool:
        return any(self.named.get(role, self.named.get(_ALSO_OFF.get(role, ""))) == "" for role in roles)

    def conflict(self, role: str, columns: list[str]) -> InputError:
        return self.error(
            f"{listing(columns)} could each be the {role} column, and they differ. "
            f"Choose one, for example with {self.option(role, columns[0])}."
        )

    def has_values(self, column: str) -> bool:
        """It is asked of the columns that would be used. One that is damaged must not pass for an empty one."""
        if column in self.table.unreadable:
            raise self.table.unreadable[column]
        if column not in self._has_values:
            self._has_values[column] = self.table.sample.text(column).is_not_null().any() or self._fills_later(column)
        return self._has_values[column]

    def _fills_later(self, column: str) -> bool:
        """The GWAS Catalog's rows that could not be harmonised may come first. Their raw columns show what follows."""
        alleles = self.literal("hm_effect_allele")
        if not (alleles and fold(column).startswith("hm_")) or self.table.sample.text(alleles).is_not_null().any():
            return False
        raw = self.literal(column[3:])
        return raw is None or "allele" in raw.lower() or self.has_values(raw)

    def find(self, role: str, *, lenient: bool = False) -> str | None:
        """The column for a role. With `lenient`, an ambiguous role has none."""
        if role in self.named:
            return self.named[role] or None
        candidates = self.candidates(role)
        if not all(self.are_twins(candidates[0], other) for other in candidates[1:]):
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
        traits = [column for column in self.called(MOLECULAR_TRAITS) if column not in (gene, besides)]
        for trait in traits:
            pairs = self.table.sample.frame.select(gene, trait).drop_nulls().unique()
            if pairs[gene].is_duplicated().any() or (rows_conflict and not self.are_twins(gene, trait)):
                raise self.error(
                    f"one {gene} has several values of {trait}, each with its own statistics, so they must be tested "
                    f"separately. Use {option} {shlex.quote(trait)}."
                )

    def usual_id(self) -> str | None:
        """The id that its name shows, or else R's row names."""
        column = self.find("id", lenient=True)
        if "id" in self.named or (column and self.has_values(column)):
            return column
        has_names = (
            ROW_NAMES in self.table.columns and not self.table.sample.text(ROW_NAMES).str.contains(r"^\d+$").all()
        )
        return ROW_NAMES if has_names else None

    def choose_id(self) -> str | None:
        if "id" not in self.chosen and (column := self.usual_id()):
            self.choose("id", column)
        return self.chosen.get("id")

    def are_twins(self, first: str, second: str) -> bool:
        return not len(differing_rows(self.table.sample, first, second))

    def mostly(self, column: str, regex: str) -> bool:
        return self.table.sample.mostly(column, regex)

    def candidates(self, role: str) -> list[str]:
        """The columns that could play a role and that --col has not given another."""
        taken = set(self.named.values()) - {self.named.get(role)} if role not in ("ref", "alt") else set()
        names = dict.fromkeys([*self.names_for(role), *COMMON.get(role, "").split()]) if self.names_for(role) else {}
        labelled = [[column for column, own in self._without_label.items() if own == name] for name in names]
        groups = labelled if any(labelled) else [self.called([name]) for name in self.names_for(role)]
        groups = [[column for column in group if column not in taken] for group in groups]
        with_values = [list(filter(self.has_values, group)) for group in groups]
        groups = list(filter(None, with_values)) or list(filter(None, groups))[:1]
        if role in BY_PREFERENCE or role in self.format.roles:
            groups = groups[:1]
        found = [column for group in groups for column in group]
        if role == "effect_allele" and found and not self.format.harmonised and not any(labelled):
            explicit = [column for column in self.called(EXPLICIT_EFFECT_ALLELE) if column not in taken]
            found = list(dict.fromkeys([*filter(self.has_values, explicit), *found]))
        return found

    def called(self, names: Iterable[str]) -> list[str]:
        found = []
        for name in names:
            for known in filter(pattern(name).fullmatch, self._by_name) if "*" in name else [name]:
                found += self._by_name.get(known, [])
        return found

"""An effect, its SE, its z or t, and its p: the columns of one test."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from csmgmm_cli.sumstats.reading.header import words_as_written

# The four parts of a set, and the roles that can fill each, in order of preference.
PARTS = {
    "statistic": ("z", "t"),
    "effect": ("beta", "odds_ratio", "sign"),
    "se": ("se", "variance"),
    "p": ("neg_log10_p", "p", "log10_p", "ln_p"),
}
PART_OF = {role: part for part, roles in PARTS.items() for role in roles}
Label = tuple[str, ...]  # the words that a set's names have besides their roles, as `eur` in beta_EUR and se_EUR


class Column(NamedTuple):
    role: str
    name: str


@dataclass(frozen=True)
class StatisticSet:
    statistic: Column | None = None
    effect: Column | None = None
    se: Column | None = None
    p: Column | None = None
    label: Label = ()
    of_the_format: bool = False
    rivals: tuple[Column, ...] = ()  # other columns with as good a claim to one of its parts

    @property
    def columns(self) -> list[Column]:
        return [column for column in (self.effect, self.se, self.statistic, self.p) if column]

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def has_ratio(self) -> bool:
        return bool(self.effect and self.se and self.effect.role != "sign")

    @property
    def has_statistic(self) -> bool:
        return bool(self.statistic) or self.has_ratio

    @property
    def gives_z(self) -> bool:
        return self.has_statistic or bool(self.p)

    @property
    def is_signed(self) -> bool:
        return self.has_statistic or bool(self.effect and self.p)

    @property
    def witness(self) -> Column | None:
        """What gives its |z| without an effect."""
        return self.p or self.statistic

    @property
    def title(self) -> str:
        """What to call it as a study."""
        of_label = (word for name in self.names for word in words_as_written(name) if word.lower() in self.label)
        return "_".join(list(dict.fromkeys(of_label))[: len(self.label)]) or self.names[0]

    def part(self, name: str) -> Column | None:
        return getattr(self, name)

    def with_columns(self, columns: Iterable[Column]) -> "StatisticSet":
        parts: dict[str, Any] = {PART_OF[column.role]: column for column in columns}
        return replace(self, **parts, rivals=tuple(rival for rival in self.rivals if PART_OF[rival.role] not in parts))

    def without(self, names: Iterable[str]) -> "StatisticSet":
        names = set(names)
        parts: dict[str, Any] = {PART_OF[column.role]: None for column in self.columns if column.name in names}
        return replace(self, **parts, rivals=tuple(rival for rival in self.rivals if PART_OF[rival.role] not in parts))

    def __str__(self) -> str:
        return f"({', '.join(self.names)})"


def labels_nest(first: Label, second: Label) -> bool:
    """As those of beta_A2 and P do, and those of beta_EUR and p_AFR do not."""
    return set(first) <= set(second) or set(second) <= set(first)

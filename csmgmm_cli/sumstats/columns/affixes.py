"""Column names that are known once a shared prefix or suffix is taken off, as in TwoSampleMR's beta.exposure."""

from collections import defaultdict

from csmgmm_cli.sumstats.columns.names import COMMON
from csmgmm_cli.sumstats.reading.header import fold

# An `id` with the affix is that of the study, and a `test` may be anything.
_ROLE_OF_NAME = {name: role for role, names in COMMON.items() if role not in ("id", "test") for name in names.split()}
_EFFECTS, _P_VALUES = {"z", "t", "beta", "odds_ratio"}, {"p", "neg_log10_p"}
_OF_ANOTHER_TEST = {"het", "heterogeneity", "hwe", "int", "interaction", "gxe"}


def known_names(columns: list[str], named: list[str]) -> dict[str, str]:
    """For the columns with the affix of the file's statistics: each one's name without it.

    Empty if the file has an effect under a plain name, or several sets of statistics of which none was `named`.
    """
    plain = {_ROLE_OF_NAME.get(fold(column)) for column in columns}
    if plain & _EFFECTS:
        return {}
    by_affix: defaultdict[tuple[str, str], dict[str, str]] = defaultdict(dict)
    for column in (column for column in columns if fold(column) not in _ROLE_OF_NAME):
        parts = fold(column).split("_")
        for cut in range(1, len(parts)):
            before, after = "_".join(parts[:cut]), "_".join(parts[cut:])
            for affix, name in (((before, ""), after), (("", after), before)):
                if name in _ROLE_OF_NAME and _OF_ANOTHER_TEST.isdisjoint(parts):
                    by_affix[affix][column] = name
    sets = [names for names in by_affix.values() if _has_statistics(names)]
    sets = [names for names in sets if names.keys() & set(named)] or sets
    if len(sets) != 1:
        return {}
    # A plain p may be of another test. It stays the one that the effect is checked against.
    return {
        column: name for column, name in sets[0].items() if not (_ROLE_OF_NAME[name] in _P_VALUES and plain & _P_VALUES)
    }


def _has_statistics(names: dict[str, str]) -> bool:
    roles = {_ROLE_OF_NAME[name] for name in names.values()}
    return bool(roles & _EFFECTS and roles & {"se", *_P_VALUES})

"""Whether a regression took each row, such as a gene, for its response, as limma, DESeq2 and edgeR do."""

import re

from csmgmm_cli.sumstats.columns.names import RESPONSE_MARK
from csmgmm_cli.sumstats.columns.roles import Columns
from csmgmm_cli.sumstats.reading.header import words
from csmgmm_cli.sumstats.sets.statistic_set import StatisticSet

_FOLD_CHANGE = re.compile(r"(log2?|l2?)?(fc|fold(changes?)?)\d*")
# The mean level of the response, or its number of zeros: limma's, DESeq2's, edgeR's, sleuth's and MaAsLin's.
_OF_THE_RESPONSE = {"aveexpr", "basemean", "logcpm", "meanobs", "nnot0", "nnotzero"}


def sign_of_a_response(columns: Columns, found: StatisticSet, is_only_study: bool) -> str | None:
    """The column that shows it. In a table of several studies, that must have the label of this one."""
    if not found.effect:
        return None
    if any(_FOLD_CHANGE.fullmatch(word) for word in words(found.effect.name)):
        return found.effect.name
    for column in columns.table.columns:
        own = words(columns.own_name(column))
        rest = [word for word in own if word not in found.label]
        is_its_own = is_only_study or len(own) - len(rest) >= len(found.label)
        if is_its_own and ("".join(rest) in _OF_THE_RESPONSE or rest == words(RESPONSE_MARK)):
            return column
    return None

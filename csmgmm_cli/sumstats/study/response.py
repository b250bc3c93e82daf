"""Whether a regression took each row, such as a gene, for its response, as limma, DESeq2 and edgeR do."""

import re

from csmgmm_cli.sumstats.columns.names import RESPONSE_MARK
from csmgmm_cli.sumstats.reading.header import words
from csmgmm_cli.sumstats.sets.sets import Sets
from csmgmm_cli.sumstats.sets.statistic_set import StatisticSet

_FOLD_CHANGE = re.compile(r"(log2?|l2?)?(fc|fold(changes?)?)\d*")
# Columns that limma, DESeq2, edgeR, sleuth, MaAsLin 2 and 3, and minfi write beside their effects.
_OF_THE_TOOLS = ("aveexpr", "basemean", "logcpm", "meanobs", "nnot0", "nnotzero", "intercept qval")


def sign_of_a_response(sets: Sets, found: StatisticSet, is_named: bool) -> str | None:
    """The column that shows it. An effect that the user has named is judged by its own name alone."""
    if not found.effect:
        return None
    if any(_FOLD_CHANGE.fullmatch(word) for word in words(found.effect.name)):
        return found.effect.name
    columns, is_only_set = sets.file, sum(each.is_signed for each in sets.tests) <= 1
    own = {}  # the columns of this study, by their names without its label
    for column in columns.table.columns:
        every = [*words(columns.own_name(column)), *columns.label_of_block(column)]
        if is_only_set or (found.label and set(found.label) <= set(every)):
            own["".join(word for word in every if word not in found.label)] = column
    signs = [RESPONSE_MARK.replace("_", ""), *(() if is_named else _OF_THE_TOOLS)]
    return next((own[names[0]] for names in map(str.split, signs) if set(names) <= set(own)), None)

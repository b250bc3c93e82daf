"""What a table's ids show its rows to be: variants, or CpGs, genes and the like."""

from collections.abc import Iterable

from csmgmm_cli.sumstats.columns.roles import Columns
from csmgmm_cli.sumstats.reading.header import fold, words

_GENE, _CPG = r"ENS[A-Z]*[GTP]\d{11}", r"(?:cg\d{8}|ch\.\w+\.\d+[FR])"
_MOLECULAR = {"Ensembl": rf"^{_GENE}(\.\d+)?(_\w+)?$", "CpG": rf"^{_CPG}(_[TB][CO]\d+)?$"}
# GENCODE adds _2 and the like to a version when it maps a gene to GRCh37. _PAR_Y marks another copy, and stays.
ENSEMBL_VERSION, EPIC_SUFFIX = rf"^({_GENE})\.\d+(?:_\d+)?", rf"^({_CPG})_[TB][CO]\d+$"
_VARIANT = r"(?i)^(rs\d+|(chr)?(\d{1,2}|X|Y|XY|MT?)[:_-]\d+)"
_VARIANT_WORDS = {"snp", "snps", "snpid", "rs", "rsid", "rsids", "marker", "markername", "markerid", "variant", "varid"}
_FIRST_COLUMNS = 20  # in a file without an id, these are searched for rsIDs
_MOLECULAR_WORDS = {"gene", "genes", "cpg", "probe", "protein", "transcript", "metabolite", "mediator"}


def molecular_kind(columns: Columns, column: str) -> str | None:
    return next((kind for kind, regex in _MOLECULAR.items() if columns.mostly(column, regex)), None)


def prefer_molecular_ids(tables: list[Columns], besides: list[str]) -> None:
    """A column of Ensembl's or Illumina's ids is a file's id, whatever its name.

    It takes the place of another id only if the files can still be matched on it.
    """
    found = [_molecular_column(columns, besides) for columns in tables]
    kinds = {column and molecular_kind(columns, column) for columns, column in zip(tables, found, strict=True)}
    can_match = len(kinds) == 1 and None not in kinds and _share_ids(tables, list(map(str, found)))
    for columns, column in zip(tables, found, strict=True):
        usual = columns.usual_id()
        if column and (not usual or (can_match and _distinct(columns, column) >= _distinct(columns, usual))):
            columns.chosen["id"] = column


def _share_ids(tables: list[Columns], names: list[str]) -> bool:
    """Whether all are of one species and kind of feature, as ENSG, ENSMUSG and ENST are not."""
    ids = [columns.table.sample.text(name).drop_nulls() for columns, name in zip(tables, names, strict=True)]
    return bool(set.intersection(*(set(own.str.extract(r"^([A-Za-z]+)").unique()) for own in ids)))


def _molecular_column(columns: Columns, besides: list[str]) -> str | None:
    usual = columns.usual_id()
    if "id" in columns.named or "id" in columns.format.roles or (usual and molecular_kind(columns, usual) == "CpG"):
        return usual
    if _has_alleles(columns) or (usual and _ids_are_of_variants(columns, usual)):
        return None  # there it would be a variant's gene
    free = columns.table.sample.columns_with("^(ENS|c[gh])") - {*map(columns.literal, besides), *columns.named.values()}
    found = [name for name in columns.table.columns if name in free]
    found = [name for name in found if molecular_kind(columns, name) and not _spans_places(columns, name)]
    return max(found, key=lambda name: (_distinct(columns, name), name == usual), default=None)


def _spans_places(columns: Columns, column: str) -> bool:
    """Whether its values each cover many positions, as a variant's gene does."""
    position = columns.find("position", lenient=True)
    return position is not None and _distinct(columns, column) < 0.9 * _distinct(columns, position)


def _distinct(columns: Columns, column: str) -> int:
    return columns.table.sample.text(column).drop_nulls().n_unique()


def _has_alleles(columns: Columns) -> bool:
    found = [*columns.candidates("effect_allele"), *columns.candidates("alt"), columns.named.get("effect_allele")]
    return any(column and columns.has_values(column) for column in found)


def _ids_are_of_variants(columns: Columns, column: str) -> bool:
    if molecular_kind(columns, column):
        return False
    return columns.mostly(column, _VARIANT) or (
        fold(column) != "marker" and not _VARIANT_WORDS.isdisjoint(words(column))
    )


def rows_are_variants(columns: Columns, keys: Iterable[str] = ()) -> bool:
    """Once its id and positions are chosen. Rows with positions are variants, unless their ids say otherwise."""
    ids = columns.chosen.get("id")
    if ids and columns.format.of_variants and _spans_places(columns, ids):
        return True
    if any(columns.mostly(name, _VARIANT) for name in (keys if ids else columns.table.columns[:_FIRST_COLUMNS])):
        return True
    if not columns.format.of_variants or (ids and molecular_kind(columns, ids) and not _has_alleles(columns)):
        return False
    if _has_alleles(columns) or (ids and _ids_are_of_variants(columns, ids)):
        return True
    return "position" in columns.chosen and _MOLECULAR_WORDS.isdisjoint(words(ids or ""))

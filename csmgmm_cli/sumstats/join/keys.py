"""Decide what the studies are joined on."""

from dataclasses import dataclass, replace

import polars as pl

from csmgmm_cli.base.problems import InputError, UsageError
from csmgmm_cli.base.wording import listing
from csmgmm_cli.sumstats.columns.ids import rows_are_variants
from csmgmm_cli.sumstats.columns.lookalikes import counts_rows
from csmgmm_cli.sumstats.join.hints import advice_on_keys
from csmgmm_cli.sumstats.join.spellings import Spelling, spelling_of
from csmgmm_cli.sumstats.options import ReadOptions
from csmgmm_cli.sumstats.study.study_file import Needs, Study
from csmgmm_cli.sumstats.table.carried import Kept

GROUP, REGION = "group", "region"
_POSITION_NAMES = {"chromosome", "position", "base_pair_location"}
_ALLELE_NAMES = {"effect_allele", "other_allele"}
_ENOUGH_SHARED_IDS = 20
_ROWS_FOR_BUILDS = 40_000  # about the most that the sample of a text file has


@dataclass(frozen=True)
class JoinPlan:
    by_position: bool
    named: bool  # by --on
    by_alleles: bool  # every study has both alleles, so they are part of the key
    keys: dict[str, str]  # the text keys: their names in the frames, and in the output
    group: str | None  # the output name of the --by column
    needs: list[Needs]
    kept: list[list[Kept]]
    spellings: dict[str, Spelling]  # by column of the frames
    of_variants: bool
    frequencies: dict[int, str]  # for an LD panel: by study, whether it has a `frequency` or a `maf`

    def to_match(self, key: pl.Series) -> pl.Series:
        return self.spellings[key.name].to_match(key) if key.name in self.spellings else key

    @property
    def notes(self) -> list[str]:
        return list(dict.fromkeys(spelling.note for spelling in self.spellings.values()))

    def splits(self, study: int) -> frozenset[str]:
        """The columns of --by and --regions that a study has. Without one, its rows join every value of it."""
        needs = self.needs[study]
        return frozenset(name for name, has in ((GROUP, GROUP in needs.keys), (REGION, needs.region)) if has)

    @property
    def driver(self) -> int:
        """The study whose rows are matched to the others'."""
        return max(range(len(self.needs)), key=lambda study: len(self.splits(study)))

    @property
    def repeated(self) -> list[int]:
        """The studies whose rows join every group or region."""
        return [study for study in range(len(self.needs)) if self.splits(self.driver) and not self.splits(study)]

    @property
    def traits(self) -> list[str]:
        """The text keys that give a variant several rows. One that is the whole key names the rows instead."""
        names_the_rows = not self.by_position and len(self.keys) == 1
        return [] if names_the_rows else [name for name in self.keys.values() if name != "id"]

    def __str__(self) -> str:
        place = ["chromosome", "position"] if self.by_position else []
        alleles = ["alleles"] if self.by_alleles else []
        return ", ".join([*place, *self.keys.values(), *alleles])


def plan_join(studies: list[Study], options: ReadOptions) -> JoinPlan:
    by_alleles = all(study.alleles.count == 2 for study in studies)
    by_position, sources = _named_key(studies, options) if options.on else _default_key(studies, by_alleles)
    groups = [study.columns.literal(options.by) if options.by else None for study in studies]
    if options.by and not any(groups):
        studies[0].columns.require(options.by, options.by_flag)
    traits = [study.columns.find("trait") for study in studies]
    regions = _region_columns(studies, groups, options)
    if all(traits) and not options.on and traits != groups and not options.region_column:
        sources[str(traits[0])] = [str(trait) for trait in traits]
    lifted = any(study.chain for study in studies)
    if (by_position or lifted) and len(studies) > 1 and (not options.on or (lifted and not by_position)):
        _refuse_other_builds(studies)

    keys = {"id" if name == "id" else f"key{at}": name for at, name in enumerate(sources)}
    # A file that repeats each variant for many regions is the last choice for the ids, which are bulky.
    with_ids = [study for study in studies if study.locator.id]
    first_with_ids = min(with_ids, key=lambda study: bool(regions[studies.index(study)]), default=None)
    if options.wants_rsids and "id" not in keys:
        first_with_ids = next((study for study in with_ids if _id_style(study) == "rs"), first_with_ids)
    first_located = next((study for study in studies if study.locator.columns), None)
    needs = []
    for at, (study, group) in enumerate(zip(studies, groups, strict=True)):
        own = {key: sources[name][at] for key, name in keys.items()} | ({GROUP: group} if group else {})
        chosen = study.columns.chosen
        if len(studies) == 1:
            study.columns.choose("info")
            roles = ["frequency", "maf", "info"]  # a harmonised study keeps them for later filters
        else:
            roles = ["frequency"] if study.alleles.count else []
            roles += ["maf"] if options.panel else []
        if options.for_loci and study.columns.choose("n", lenient=True):
            roles.append("n")
        needs.append(
            Needs(
                keys=own,
                located=by_position,
                positions=by_position or study is first_located or bool(study.chain or study.locator.look_up),
                ids=study is first_with_ids or options.lists_dropped,
                extras={role: chosen[role] for role in roles if role in chosen},
                region=regions[at],
            )
        )
        chosen |= {f"on {keys[key]}" if key in keys else "by": column for key, column in own.items() if key != "id"}
    # A file of genes that --on matches to a variant's rows makes them rows of genes.
    verdicts = [
        rows_are_variants(study.columns, [own[at] for own in sources.values()]) for at, study in enumerate(studies)
    ]
    of_variants = all(verdicts) if options.on and "id" not in keys else any(verdicts)
    needs = [replace(own, of_variants=of_variants) for own in needs]
    kept, spellings = [study.keep(of_variants) for study in studies], _spellings(studies, needs, of_variants)
    frequencies: dict[int, str] = {
        at: role
        for at, own in enumerate(needs)
        for role in ("maf", "frequency")
        if options.panel and role in own.extras
    }
    return JoinPlan(
        by_position, bool(options.on), by_alleles, keys, options.by, needs, kept, spellings, of_variants, frequencies
    )


def _spellings(studies: list[Study], needs: list[Needs], of_variants: bool) -> dict[str, Spelling]:
    keys = [own.keys | ({REGION: own.region} if own.region else {}) for own in needs]
    found = {}
    for key in dict.fromkeys(key for own in keys for key in own):
        files = [(study.columns, own[key]) for study, own in zip(studies, keys, strict=True) if key in own]
        if spelling := spelling_of(files, of_variants=key == GROUP or (of_variants and key == "id")):
            found[key] = spelling
    return found


def _region_columns(studies: list[Study], groups: list[str | None], options: ReadOptions) -> list[str | None]:
    name = options.region_column
    if not name:
        return [None] * len(studies)
    regions = [study.columns.choose_region(name) for study in studies]
    if not any(regions):
        raise studies[0].columns.error(
            f"--regions names {name!r}, which is neither a file nor a column. {studies[0].columns.header}"
        )
    if options.by and not any(region and group for region, group in zip(regions, groups, strict=True)):
        raise studies[0].columns.error(
            f"no file has both {name} and {options.by}. Leave {options.by} out of {options.by_flag}."
        )
    for study, region, group in zip(studies, regions, groups, strict=True):
        if region and not options.on:
            study.columns.refuse_several_traits(region, "--regions", besides=group)
        if region and sum(map(bool, regions)) > 1 and not study.columns.find("trait"):
            study.record.findings.append(
                f"Each of its rows is used only for the gene or region in its {region} column. If that column is just "
                f"an annotation, such as the nearest gene, ignore it with {study.columns.option('trait', '')}."
            )
    return regions


def _named_key(studies: list[Study], options: ReadOptions) -> tuple[bool, dict[str, list[str]]]:
    """--on takes the roles id, chromosome and position as well as the files' own column names."""
    positional = _POSITION_NAMES.intersection(options.on)
    by_position = "chromosome" in positional and len(positional) > 1
    if positional and not by_position:
        raise UsageError("--on takes chromosome and position together")
    sources: dict[str, list[str]] = {}
    for study in studies:
        if by_position and not study.locator.columns:
            raise study.columns.error(f"--on needs positions. {study.columns.advice_to_name('chromosome', 'position')}")
        for name in options.on:
            if name == "id" and not study.locator.id:
                raise study.columns.error(f"--on id needs ids. {study.columns.advice_to_name('id')}")
            if name not in _POSITION_NAMES | _ALLELE_NAMES:
                column = study.locator.id if name == "id" else study.columns.literal(name)
                if column is None:
                    raise study.columns.error(
                        f"--on names the column {name!r}, which is not there. {study.columns.header} If the key "
                        f"has another name here, use {study.columns.option('id')} with --on id."
                    )
                sources.setdefault(name, []).append(column)
    if not sources and not by_position:
        raise UsageError("--on needs a key besides the alleles")
    return by_position, sources


def _default_key(studies: list[Study], by_alleles: bool) -> tuple[bool, dict[str, list[str]]]:
    located = all(study.locator.columns and not study.locator.look_up for study in studies)
    ids = [study.locator.id for study in studies if study.locator.id and not _only_counts_rows(study)]
    named = len(ids) == len(studies)
    styles = {_id_style(study) for study in studies if study.locator.id}
    # Bare numbers may count rows even if they are out of order, as in a file that was sorted by p.
    is_numbered = styles == {"number"} and not all(map(_ids_are_vouched_for, studies))
    if located and (by_alleles or not named or len(styles) > 1 or is_numbered):
        return True, {}
    if named:
        return located and any(study.locator.ids_repeat_apart for study in studies), {"id": ids}
    if len(studies) == 1:
        return False, {}  # each row stands for itself
    counters = [
        f"{study.locator.id} looks like row numbers in {study.label}; to match on it even so, add --on id. "
        for study in studies
        if study.locator.id and _only_counts_rows(study)
    ]
    raise InputError(
        f"the files cannot be matched: not all have positions, and not all have ids. {sample_keys(studies)} "
        f"{''.join(counters)}{advice_on_keys(studies)}"
    )


def _ids_are_vouched_for(study: Study) -> bool:
    """The user named them, or they are of genes, which Entrez numbers."""
    return "id" in study.columns.named or "gene" in str(study.locator.id).lower()


def _only_counts_rows(study: Study) -> bool:
    return not _ids_are_vouched_for(study) and counts_rows(study.table.sample, str(study.locator.id))


def _id_style(study: Study) -> str:
    ids = study.table.sample.text(str(study.locator.id)).head(1000).drop_nulls()
    styles = {
        "number": r"^\d+$",
        "rs": r"(?i)^rs\d+$",
        "chr": r"(?i)^chr\w+[:_]\d+$",
        "place": r"^\w+[:_]\d+$",
        "variant": r"^\w+[:_]\d+[:_]",
    }
    return next((style for style, regex in styles.items() if ids.str.contains(regex).sum() > len(ids) / 2), "other")


def sample_keys(studies: list[Study], plan: JoinPlan | None = None) -> str:
    """A few keys of each file, for a message."""
    sentences = []
    for at, study in enumerate(studies):
        if plan:
            columns = [*(study.locator.columns if plan.by_position else []), *plan.needs[at].keys.values()]
        else:
            columns = [study.locator.id] if study.locator.id else study.locator.columns
        rows = study.table.sample.frame.select(*dict.fromkeys(columns)).head(3).rows()
        keys = listing([":".join(str(value)[:40] for value in row) for row in rows])
        sentences.append(f"{study.label} has {keys or 'no id and no position'}.")
    return " ".join(sentences)


def advice_on_builds(studies: list[Study]) -> str:
    if any(study.chain for study in studies):
        return "Check that --chain lifts to the other files' build. Leave it out if all are on one build already."
    return "Lift one with --chain N:FILE, as in --chain 2:hg19ToHg38.over.chain.gz, or join on rsIDs with --on id."


def other_builds(studies: list[Study], evidence: str) -> InputError:
    lifted = " after lifting" if any(study.chain for study in studies) else ""
    return InputError(
        f"{listing([study.label for study in studies])}: these seem to be on different genome builds{lifted}: "
        f"{evidence}. {advice_on_builds(studies)} To skip this check, add --on chromosome,position."
    )


def _refuse_other_builds(studies: list[Study]) -> None:
    """Stop early where the first rows put the same rsIDs in different places."""
    places = [(study, _sample_places(study)) for study in studies if study.locator.id and study.locator.columns]
    for study, own in places[1:]:
        shared = places[0][1].join(own, on="id")
        moved = shared.filter(pl.col("position") != pl.col("position_right"))
        if shared.height >= _ENOUGH_SHARED_IDS and moved.height > shared.height / 2:
            name, here, there = moved.sort("id").row(0)
            evidence = f"{moved.height:,} of {shared.height:,} shared ids have different positions"
            raise other_builds([places[0][0], study], f"{evidence} ({name}: {here} and {there})")


def _sample_places(study: Study) -> pl.DataFrame:
    sample = study.table.sample.head(_ROWS_FOR_BUILDS)
    chromosome, position, _ = study.locator.locate(sample)
    position = study.chain.lift(chromosome, position).position if study.chain else position
    frame = pl.DataFrame({"id": sample.text(str(study.locator.id)), "position": position})
    return frame.filter(pl.col("id").str.starts_with("rs"), pl.col("position") > 0).unique("id", keep="none")

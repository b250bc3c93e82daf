"""Judge a join by where its rows went."""

import shlex
from collections import Counter
from collections.abc import Iterator

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import genome_place
from csmgmm_cli.base.problems import Caveat, InputError, NothingToTest
from csmgmm_cli.base.wording import counted, listing
from csmgmm_cli.sumstats.columns.formats import ALLELES_IN_ID
from csmgmm_cli.sumstats.join.directions import advice_to_swap, likelier_mislabelled
from csmgmm_cli.sumstats.join.hints import advice_on_keys, advice_on_stacked, option_for_a_key
from csmgmm_cli.sumstats.join.keys import GROUP, REGION, JoinPlan, advice_on_builds, other_builds, sample_keys
from csmgmm_cli.sumstats.join.strands import Evidence
from csmgmm_cli.sumstats.options import ReadOptions, advice_to_quote
from csmgmm_cli.sumstats.study.study_file import Needs, Study
from csmgmm_cli.sumstats.table.ledger import reason_code
from csmgmm_cli.sumstats.table.spool import Spool

_MASS_DUPLICATES = 0.1
_LOW_OVERLAP = 0.2
_CHANCE_OVERLAP = 0.02
_ENOUGH = 20
_PLACE = ("chromosome", "position")


def _overlap(study: Study) -> float:
    """The share of a study's distinct, usable rows that every other study has."""
    tally = study.record.tally
    return tally.used / max(tally.used + tally.dropped["not_shared"] + tally.dropped["allele_mismatch"], 1)


def beyond(matched: pl.DataFrame, dropped: pl.DataFrame) -> int:
    """How many of a batch's unshared rows lie outside the stretch that it has matches in."""
    if "position" not in dropped.columns or "position" not in matched.columns or not dropped.height:
        return 0
    unshared = dropped.filter(reason=reason_code("not_shared"))
    own, theirs = (genome_place(*(rows[name].to_numpy() for name in _PLACE)) for rows in (unshared, matched))
    return int(np.count_nonzero((own < theirs.min()) | (own > theirs.max()))) if len(theirs) else len(own)


def _overlap_where_all_have_rows(study: Study) -> float:
    """At one locus, a sparse GWAS has few of the eQTLs' variants, and the eQTLs few of its genome's."""
    tally = study.record.tally
    lost = tally.dropped["not_shared"] + tally.dropped["allele_mismatch"] - tally.counts["beyond_the_others"]
    return tally.used / (tally.used + lost) if tally.used >= _ENOUGH else _overlap(study)


def refuse_failed_join(studies: list[Study], plan: JoinPlan, matched: int) -> None:
    for study, needs in zip(studies, plan.needs, strict=True):
        tally = study.record.tally
        conflicts, usable = tally.dropped["conflicting_duplicate"], int(tally.shapes[0, 0])
        if conflicts >= _ENOUGH and (gene := needs.region or needs.keys.get(GROUP)):
            study.columns.refuse_several_traits(gene, "--regions" if needs.region else "--by", rows_conflict=True)
        if conflicts == usable or conflicts >= max(_ENOUGH, _MASS_DUPLICATES * usable):
            raise InputError(
                f"{study.label}: {conflicts:,} of its {usable:,} rows share their key ({plan}) with a row that has "
                "other statistics, as when genes, tissues or traits are stacked in one file. "
                + _advice_on_stacked(study, plan, needs)
            )
    best = max(studies, key=_overlap)
    dropped = best.record.tally.dropped
    # Files with one row for each gene, such as its best variant, share few variants on any build.
    one_for_each_gene = bool(plan.traits) and all(
        _has_one_row_for_each(*each) for each in zip(studies, plan.needs, strict=True)
    )
    may_be_other_builds = plan.by_position and not one_for_each_gene
    if may_be_other_builds and not plan.named and len(studies) > 1 and _overlap(best) < _LOW_OVERLAP:
        # Positions that match by chance are few, and about half of them have other alleles.
        mismatched = min(study.record.tally.dropped["allele_mismatch"] for study in studies)
        by_chance = _overlap(best) < _CHANCE_OVERLAP and dropped["not_shared"] >= 1000 and matched > 0
        if by_chance or mismatched >= max(_ENOUGH, matched / 4):
            evidence = f"only {matched:,} variants match, and {mismatched:,} more positions have other alleles"
            raise other_builds(studies, evidence)
    if not matched:
        counts = "; ".join(f"{study.label}: {study.record.tally.summary()}" for study in studies)
        builds = f" They may be on different genome builds. {advice_on_builds(studies)}" if may_be_other_builds else ""
        raise NothingToTest(
            f"the files have no row in common on {plan} ({counts}). {sample_keys(studies, plan)} "
            f"{advice_on_keys(studies)}{builds}{advice_to_quote(studies[0].options.paths)}"
        )


def _has_one_row_for_each(study: Study, needs: Needs) -> bool:
    return bool(needs.keys) and study.table.sample.frame[list(needs.keys.values())].is_unique().all()


def _advice_on_stacked(study: Study, plan: JoinPlan, needs: Needs) -> str:
    remedies = {}
    if not needs.region and plan.of_variants:
        remedies["--regions {}"] = "to test each gene under --unit locus"
    if needs.region and not plan.group:
        remedies[f"--regions {{}},{shlex.quote(needs.region)}"] = "for one list over all its values"
    if not plan.group:
        remedies["--by {}"] = "to analyse each of its values separately"
    place = ["chromosome", "position"] if plan.by_position else []
    remedies[f"--on {shlex.quote(','.join([*place, *plan.keys.values()]))},{{}}"] = "if every file has it"
    if not study.marks.test:
        number = study.columns.number
        remedies[f"--col {number}:test={{}} --test {number}:VALUE"] = "to keep one value's rows"
    key = [*(study.locator.columns if plan.by_position else []), *needs.keys.values(), *study.alleles.columns]
    return advice_on_stacked(study.columns, [*key, *filter(None, [needs.region])], remedies)


def conflicting_parts(studies: list[Study], plan: JoinPlan, conflicts: list[list[pl.DataFrame]]) -> Iterator[Caveat]:
    """`conflicts` has each study's rows that were dropped as conflicting duplicates, if it was given as a pattern."""
    for study, frames in zip(studies, conflicts, strict=True):
        if not (frames := [frame for frame in frames if frame.height]):
            continue
        rows, record = pl.concat(frames), study.record
        rows = rows.with_columns(part=np.searchsorted(record.last_lines, rows["line"]))
        key = [*(["chromosome", "position"] if plan.by_position else []), *plan.keys, GROUP, REGION]
        between = rows.filter(pl.col("part").n_unique().over([name for name in key if name in rows.columns]) > 1)
        if between.height:
            parts = [record.parts[part].path for part in between["part"].unique().sort()]
            yield Caveat(
                "conflicting_parts",
                f"{study.label}: {between.height:,} rows were dropped, as {listing(parts)} have the same variants or "
                "ids with different statistics. A pattern is for the parts of one study. Test different traits "
                "separately.",
            )


def refuse_needless_lift(studies: list[Study], plan: JoinPlan, joined: Spool, chromosomes: list[str]) -> None:
    """Builds agree in some stretches. If a chain moves most rows, and the matches are all in those, it was wrong."""
    if not plan.by_position or plan.named or all(study.chain for study in studies):
        return
    for study in studies:
        if study.chain and study.record.tally.counts["moved_by_chain"] > 0.75 * study.record.tally.read:
            places = pl.concat(
                batch.load(["chromosome", "position"]).gather_every(1 + batch.rows // 500) for batch in joined.batches()
            )
            codes = study.locator.chromosomes.encode(pl.Series(chromosomes)).take(places["chromosome"].to_numpy())
            position = places["position"].to_numpy()
            lifted = study.chain.lift(codes, position)
            if (unmoved := np.mean((lifted.position == position) & ~lifted.unmapped)) > 0.5:
                raise other_builds(studies, f"{unmoved:.0%} of the matches lie where the two builds agree")


def caveats(studies: list[Study], plan: JoinPlan, options: ReadOptions) -> Iterator[Caveat]:
    if len(studies) == 1:
        return
    best = max(studies, key=_overlap)
    if max(map(_overlap_where_all_have_rows if options.tests_loci else _overlap, studies)) < _LOW_OVERLAP:
        option = None if plan.named else option_for_a_key(studies)
        better = f" Or try {option}." if option else ""
        yield Caveat(
            "low_overlap",
            f"The files overlap little. Matched on {plan}, at most {_overlap(best):.0%} of any file's rows are in all "
            f"the others. Check that they use the same ids and genome build.{better}",
        )
    mismatched = min(study.record.tally.dropped["allele_mismatch"] for study in studies)
    if mismatched >= max(_ENOUGH, 0.1 * best.record.tally.used):
        yield Caveat("allele_mismatch", f"{mismatched:,} variants were dropped, as their alleles differ between files.")
    if not options.needs_signs:
        return
    signed = [study for study in studies if study.recipe.signed]
    lacking = [study.label for study in signed if not study.alleles.count]
    if lacking and len(signed) > 1 and plan.of_variants:
        yield Caveat(
            "signs_as_given",
            f"{listing(lacking)}: there are no alleles to align, so the signs are taken as given. "
            "They must already refer to the same allele or direction in every study."
            + "".join(_advice_on_alleles_in_ids(study) for study in signed if not study.alleles.count),
        )
    if len(lone := [study.label for study in signed if study.alleles.count == 1]) > 1:
        yield Caveat(
            "one_allele",
            f"{listing(lone)}: only the effect allele is given, so a strand flip cannot be detected. "
            "The signs are right only if these files are on the same strand.",
        )


def _advice_on_alleles_in_ids(study: Study) -> str:
    ids = study.locator.id
    if not (ids and study.columns.mostly(ids, ALLELES_IN_ID)):
        return ""
    return f" If the last allele in {ids} is the effect allele, add {study.columns.option('other_allele', ids)}."


def opposed_frequencies(studies: list[Study], evidence: dict[int, Evidence]) -> Iterator[Caveat]:
    reference = next((study for study in studies if study.alleles.count), studies[0])
    for at, seen in evidence.items():
        if seen.frequencies == "opposed":
            study, opposed, compared = studies[at], seen.frequency_counts[1], sum(seen.frequency_counts)
            suspect = likelier_mislabelled(reference.record, study.record)
            columns = (reference if suspect is reference.record else study).columns
            yield Caveat(
                "opposed_frequencies",
                f"{reference.label} and {study.label} have opposite allele frequencies in {opposed:,} of {compared:,} "
                f"SNPs. If the effects in {suspect.label} are for its other allele, as in MungeSumstats' output, "
                f"every sign is wrong; {advice_to_swap(suspect)} If only its frequency is, ignore that column with "
                f"{columns.option('frequency', '')}.",
            )


def missing_autosomes(
    studies: list[Study], plan: JoinPlan, joined: Spool, chromosomes: list[str], excluded: set[int]
) -> Iterator[Caveat]:
    """Autosomes that another file covers so well that chance cannot explain their absence from this one."""
    if studies[0].options.include and not plan.by_position:
        return  # it has narrowed only some of the files
    tallies = [study.record.tally for study in studies]
    counted_ones = [tally.chromosomes for tally in tallies if tally.chromosomes]
    for study, tally, needs in zip(studies, tallies, plan.needs, strict=True):
        own = tally.chromosomes
        if not own and counted_ones and "chromosome" in joined.columns:
            # A file without positions has the chromosomes that the others give its rows.
            codes = pl.concat(batch.load(["chromosome"])["chromosome"] for batch in joined.batches())
            found = codes.filter(codes < len(chromosomes)).value_counts().rows()
            own = Counter({int(chromosomes[code]): n for code, n in found if chromosomes[code].isdecimal()})
        lacking: set[int] = set()
        for other in counted_ones:
            absent = [
                code for code, rows in other.items() if rows >= _ENOUGH / 2 and not own[code] and code not in excluded
            ]
            if own.total() * sum(other[code] for code in absent) / other.total() >= _ENOUGH:
                lacking.update(absent)
        if lacking and needs.region:
            study.record.findings.append(f"It has no rows on {counted(len(lacking), 'autosome')} that others have.")
        elif lacking:
            yield Caveat(
                "missing_chromosomes",
                f"{study.label} has no rows on {'chromosome' if len(lacking) == 1 else 'chromosomes'} "
                f"{listing([str(code) for code in sorted(lacking)], 22)}, which another file has. Check that it is "
                "complete. If it is, leave those chromosomes out with --exclude.",
            )

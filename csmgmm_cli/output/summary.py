"""The lines about a run that the log, the terminal and the report share."""

from collections.abc import Iterator

from csmgmm_cli.base.wording import counted
from csmgmm_cli.model.adaptive.adaptive_fit import AdaptiveFit
from csmgmm_cli.model.fitted_model import BaseFit, pattern_text
from csmgmm_cli.model.loci.likelihood.configurations import Configuration
from csmgmm_cli.model.loci.likelihood.locus_fit import LocusFit
from csmgmm_cli.model.loci.locus_result import LocusResult
from csmgmm_cli.model.loci.regions.cautions import NOT_TESTED
from csmgmm_cli.model.published.published_fit import PublishedFit
from csmgmm_cli.output.record import Answer, RunRecord
from csmgmm_cli.sumstats.table.input_record import InputRecord

_DETAILS_SHOWN = 3


def mixture_rows(fit: BaseFit, names: list[str]) -> tuple[list[str], list[list[str]]]:
    """A fit's mixture as the headings and cells of a table."""
    if isinstance(fit, LocusFit):
        weights = zip(fit.configurations.members, fit.weights, strict=True)
        priors = [[f"{weight:.5f}", _in_words(each, names, fit.configurations.near)] for each, weight in weights]
        length = f" of {fit.reference_span / 1e6:g} Mb" if fit.reference_span else ""
        return ["prior", f"a region{length} has"], priors
    rows = []
    if isinstance(fit, PublishedFit):
        for pattern, weight, means in zip(fit.mixture.patterns, fit.mixture.weights, fit.mixture.means, strict=True):
            rows.append([pattern_text(pattern), f"{weight:.5f}", " ".join(f"{mean:.2f}" for mean in means)])
        return ["pattern", "weight", "magnitudes"], rows
    assert isinstance(fit, AdaptiveFit)
    for term, weight in zip(fit.prior.layout.terms, fit.prior.term_weights, strict=True):
        magnitudes = f"from {term.threshold:g}" if any(term.pattern) else "0"
        rows.append([pattern_text(term.pattern), f"{weight:.5f}", term.signs, magnitudes])
    return ["pattern", "weight", "signs", "magnitudes"], rows


def _in_words(configuration: Configuration, names: list[str], near: int) -> str:
    signs = {"any": "", "equal": ", same sign", "mixed": ", opposite signs"}
    parts = [
        " and ".join(names[study] for study in signal.studies) + signs[signal.signs] for signal in configuration.signals
    ]
    if not parts:
        return "no signal"
    if len(parts) > 1:
        return f"different variants{f' within {near // 1000} kb' if configuration.near else ''}: {'; '.join(parts)}"
    return f"one variant for {parts[0]}" if len(configuration.signals[0].studies) > 1 else f"{parts[0]} only"


def fit_line(fit: BaseFit) -> str:
    if fit.correlated and fit.hypothesis.studies > 2:
        rho = "; ".join(" ".join(f"{value:.3f}" for value in row) for row in fit.correlation)
    else:
        rho = f"{fit.correlation[0, 1]:.4g}"
    parts = [
        f"model {fit.model}",
        f"rho {rho}",
        counted(fit.iterations, "iteration") + ("" if fit.converged else " (not converged)"),
        f"log-likelihood {'ratio ' if isinstance(fit, LocusFit) else ''}{fit.log_likelihood:,.2f}",
    ]
    if isinstance(fit, AdaptiveFit | LocusFit) or (fit.null_scales != 1).any():
        parts.append("null scales " + " ".join(f"{scale:.3f}" for scale in fit.null_scales))
    return ", ".join(parts)


def adafilter_line(answer: Answer) -> str:
    hypothesis, (first, *others) = answer.hypothesis, answer.adafilter_records()
    parts = ["AdaFilter", f"{hypothesis.at_least} of {hypothesis.studies} studies"]
    parts.append("taken to be independent" if first["filters"] else "without its filter, to allow for sample overlap")
    if not others and any(scale != 1 for scale in first["null_scales"]):
        parts.append("null scales " + " ".join(f"{scale:.3f}" for scale in first["null_scales"]))
    return ", ".join(parts)


def second_opinion(answer: Answer) -> str | None:
    records = answer.adafilter_records()
    if not (records and answer.fits):
        return None
    listed, confirmed = (sum(record[count] for record in records) for count in ("discoveries", "confirmed"))
    among = f", with {confirmed:,} of the model's {counted(answer.discoveries, 'hit')}" if answer.discoveries else ""
    return f"AdaFilter lists {counted(listed, 'row')} at FDR {answer.fdr:g}{among}. See the column qvalue_adafilter."


def headline(record: RunRecord) -> str:
    rows, answer = counted(record.rows or 0, "row"), record.answer
    if scan := record.scan:
        found = counted(scan.discoveries, *(("locus", "loci") if scan.regions else ("discovery", "discoveries")))
        untested = f" ({scan.not_tested:,} not tested)" if scan.not_tested else ""
        regions = f" and {counted(scan.regions, 'region')}{untested}" if scan.regions else ""
        return f"{rows} in {counted(scan.comparisons, 'comparison')}{regions}; {found} in one list at FDR {scan.fdr:g}"
    if answer is None:
        return f"{rows} written"
    groups = f" in {counted(len(answer.results), 'group')}" if answer.grouped else ""
    if answer.regions == 1:
        return f"{rows} in 1 region; {verdict_on_a_lone_region(answer)}"
    if answer.regions is not None:
        untested = f" ({answer.not_tested:,} not tested)" if answer.not_tested else ""
        found = f"{counted(answer.discoveries, 'locus', 'loci')} at FDR {answer.fdr:g}"
        found = "nothing is known of colocalisation" if answer.not_tested == answer.regions else found
        return f"{rows} in {answer.regions:,} regions{groups}{untested}; {found}"
    discoveries = counted(answer.discoveries, "discovery", "discoveries")
    loci = "" if answer.loci is None else f" in {counted(answer.loci, 'locus', 'loci')}"
    return f"{rows} tested{groups}; {discoveries}{loci} at FDR {answer.fdr:g}"


def verdict_on_a_lone_region(answer: Answer) -> str:
    """One region has no list whose FDR could be given."""
    result = next(iter(answer.results.values()))
    if answer.not_tested:
        return "it could not be tested"
    if answer.hypothesis.same_sign:
        return f"probability of one shared variant with one sign: {1 - result.lfdr[0]:.3f}"
    return f"probability of one shared variant{' (PP.H4)' if answer.hypotheses else ''}: {1 - result.lfdr[0]:.3f}"


def hypotheses_in_words(names: list[str]) -> list[str]:
    """PP.H0 to PP.H4."""
    return [
        "no signal",
        f"{names[0]} only",
        f"{names[1]} only",
        "both, different variants",
        "both, same variant, any signs",
    ]


def detail_lines(record: RunRecord) -> Iterator[str]:
    """What the headline leaves unsaid."""
    answer = record.answer
    if record.scan and record.scan.cautions:
        yield _counts_of_cautions(record.scan.cautions)
    if answer is None:
        return
    if opinion := second_opinion(answer):
        yield f"Second opinion: {opinion}"
    yield from on_merged_loci(answer)
    if answer.cautions:
        hits = f" {counted(answer.hits_with_a_caution, 'significant locus is', 'significant loci are')} among them."
        hits = hits if answer.hits_with_a_caution and answer.regions != 1 else ""
        yield _counts_of_cautions(answer.cautions) + hits
        yield from (f"  {detail}" for detail in answer.caution_details[:_DETAILS_SHOWN])
        if (others := len(answer.caution_details) - _DETAILS_SHOWN) > 0:
            yield f"  and {others:,} more, in the column caution_detail"
    result = next(iter(answer.results.values()))
    if answer.regions == 1 and (answer.signals or 0) > 1:
        yield f"The region has {answer.signals} signals. PP.H4 is that of the one most likely to be shared."
    elif answer.signals is not None and answer.regions != 1:
        yield f"The panel gave {counted(answer.signals, 'signal')}. Each region has its best signal's result."
    if answer.hypotheses:
        for (name, probability), meaning in zip(
            answer.hypotheses.items(), hypotheses_in_words(record.studies), strict=True
        ):
            yield f"{name} {probability:.3f}  {meaning}"
    elif answer.regions == 1 and isinstance(result, LocusResult) and result.tested[0]:
        yield f"Probability of a signal in every study, from different variants: {result.posterior_distinct[0]:.3f}"


def _counts_of_cautions(cautions: dict[str, int]) -> str:
    counts = [f"{n:,} {code}{' (not tested)' if code in NOT_TESTED else ''}" for code, n in cautions.items()]
    return f"Regions with a caution: {', '.join(counts)}."


def on_merged_loci(answer: Answer) -> Iterator[str]:
    """In a run on variants. A locus that could not be tested is not counted as one that does not colocalise."""
    if not answer.loci or answer.loci_that_hold is None:
        return
    untested, loci = answer.not_tested or 0, counted(answer.loci, "locus", "loci")
    verb = "colocalises" if answer.loci_that_hold == 1 else "colocalise"
    if untested == answer.loci:
        yield f"The {loci} could not be tested for colocalisation, as their cautions show. The FDR is for variants."
        return
    others = f"; {untested:,} more could not be tested" if untested else ""
    tested = counted(answer.loci - untested, "tested locus", "tested loci") if untested else loci
    yield (
        f"{answer.loci_that_hold:,} of the {tested} {verb} (FDR {answer.fdr:g}){others}. "
        "The FDR of this run is for variants; to report loci, use --unit locus."
    )


def how_it_was_read(source: InputRecord) -> str:
    facts = [source.format]
    if len(source.parts) > 1:
        facts.append(f"{len(source.parts):,} parts")
    if "effect_allele" in source.columns:
        facts.append(f"effect allele from {source.columns['effect_allele']}")
    elif "other_allele" in source.columns:
        facts.append(f"effect allele from the second of {source.columns['other_allele']}")
    if source.z_from:
        facts.append(f"z from {source.z_from}")
    return "; ".join(facts)

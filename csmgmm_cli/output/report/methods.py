"""A methods paragraph that is true of one run."""

from collections.abc import Iterator
from pathlib import Path

from csmgmm_cli.base.wording import counted, listing
from csmgmm_cli.model.adaptive.adaptive_fit import AdaptiveFit
from csmgmm_cli.model.loci.conditioning.leads import LEAD, MOST_LEADS
from csmgmm_cli.model.loci.likelihood.locus_fit import LocusFit
from csmgmm_cli.model.loci.locus_result import LocusResult
from csmgmm_cli.model.published.published_fit import PublishedFit
from csmgmm_cli.model.settings import Unit
from csmgmm_cli.output.record import Answer, RunRecord, ScanAnswer
from csmgmm_cli.output.summary import verdict_on_a_lone_region
from csmgmm_cli.sumstats.options import ReadOptions

_SUN = (
    "Sun R, McCaw Z, Lin X (2025). Testing a large number of composite null hypotheses using conditionally "
    "symmetric multidimensional Gaussian mixtures in genome-wide studies. Journal of the American Statistical "
    "Association. doi:10.1080/01621459.2024.2422124"
)
_COLOC = (
    "Giambartolomei C, Vukcevic D, Schadt EE, et al. (2014). Bayesian test for colocalisation between pairs of genetic "
    "association studies using summary statistics. PLoS Genetics 10, e1004383. doi:10.1371/journal.pgen.1004383"
)
_GWAS_PW = (
    "Pickrell JK, Berisa T, Liu JZ, et al. (2016). Detection and interpretation of shared genetic influences on 42 "
    "human traits. Nature Genetics 48, 709–717. doi:10.1038/ng.3570"
)
_WANG = (
    "Wang J, Gui L, Su WJ, Sabatti C, Owen AB (2022). Detecting multiple replicating signals using adaptive filtering "
    "procedures. Annals of Statistics 50, 1890–1909. doi:10.1214/21-AOS2139"
)


def references_of(unit: Unit) -> list[str]:
    return [_COLOC, _GWAS_PW, _SUN] if unit == "locus" else [_SUN]


def references(answer: Answer) -> list[str]:
    if answer.unit == "locus":
        return references_of(answer.unit)
    return [*([_SUN] if answer.fits else []), *([_WANG] if answer.adafilter_records() else [])]


def methods_paragraph(record: RunRecord, answer: Answer) -> str:
    options = record.options
    sentences = [
        _data(record),
        *(
            f"The positions of {record.studies[number - 1]} were lifted through {Path(chain).name}."
            for number, chain in options.reading.chain_files.items()
        ),
        _filters(options.reading),
        _question(record, answer),
    ]
    if answer.unit == "locus":
        sentences += [_locus_model(record, answer), *_adjustments_of_z(record, answer), _conditioning(record, answer)]
    else:
        sentences += [_model(answer)] if answer.fits else _adafilter(answer)
    if answer.fits:
        sentences.append(_correlation(record, answer))
    if len(answer.results) > 1:
        sentences.append(f"Each of the {len(answer.results):,} values of {options.reading.by} had its own threshold.")
    if answer.unit == "locus" and answer.grouped and answer.fitted:
        sentences.append("Where a group had too few regions for an estimate, the default was used.")
    sentences.append(_decision(answer))
    if answer.loci and answer.unit == "variant":
        sentences.append(
            f"Discoveries at most {options.output.locus_kb:g} kb apart were merged into "
            f"{counted(answer.loci, 'locus', 'loci')}; the false discovery rate refers to "
            f"{'variants' if answer.of_variants else 'rows'}, not to loci."
        )
    if answer.fits and (records := answer.adafilter_records()):
        confirmed = sum(each["confirmed"] for each in records)
        sentences.append(f"AdaFilter (Wang et al., 2022) also gave {confirmed:,} of these at the same rate.")
    if answer.test == "mediation" and not answer.of_variants:
        sentences.append("Mediators were tested one at a time.")
    if answer.has_indirect_effects:
        sentences.append(
            "Each indirect effect is the product of the two effects; any limits use Sobel's standard error."
        )
    if not all(fit.converged for fit in answer.fits):
        sentences.append("The EM algorithm was stopped before it converged.")
    return " ".join(filter(None, sentences))


def methods_of_a_scan(record: RunRecord, scan: ScanAnswer) -> str:
    options = record.options
    assert options.model
    sentences = [
        f"The scan had {counted(scan.comparisons, 'comparison')}, one for each {scan.compared}.",
        _filters(options.reading),
        _question(record, scan),
    ]
    if scan.unit == "locus":
        panel = options.reading.panel
        learned = "estimated across the comparisons by EM, with a rate of signals and a rate of sharing for each"
        sentences += [
            f"Each of {scan.regions:,} regions was tested for one causal variant behind the studies, with csmgmm's "
            "colocalisation model. It follows coloc (Giambartolomei et al., 2014) and gwas-pw (Pickrell et al., 2016).",
            f"Regions were split into signals with the LD in {Path(panel).name}." if panel else "",
            f"Its priors were {learned if scan.priors and scan.priors['learned_from'] else 'the defaults'}.",
        ]
    else:
        model = (
            "csmgmm's adaptive mixture"
            if options.model.model == "adaptive"
            else "the csmGmm of Sun, McCaw and Lin (2025)"
        )
        sentences.append(f"Each comparison had its own fit of {model}.")
    sentences += ["Each had its own null correlation and null scales, and all were ranked together.", _by_lfdr(scan)]
    return " ".join(filter(None, sentences))


def _decision(answer: Answer) -> str:
    if answer.regions == 1:
        return f"The result for the one region: {verdict_on_a_lone_region(answer)}."
    if not answer.fits:
        discoveries = counted(answer.discoveries, "discovery", "discoveries")
        return f"Rows with a q-value of at most {answer.fdr:g} were declared significant, which gave {discoveries}."
    return _by_lfdr(answer)


def _by_lfdr(answer: Answer | ScanAnswer) -> str:
    ranked, found = (
        ("Rows", ("discovery", "discoveries")) if answer.unit == "variant" else ("Regions", ("locus", "loci"))
    )
    likelier_true = "" if answer.unit == "variant" else ", and none above 0.5,"
    return (
        f"{ranked} were ranked by local false discovery rate, and the largest set with a mean of at most "
        f"{answer.fdr:g}{likelier_true} was declared significant, which gave {counted(answer.discoveries, *found)}."
    )


def _data(record: RunRecord) -> str:
    names = record.studies
    studies = f"{', '.join(names[:-1])} and {names[-1]}"
    if not record.joined_on:
        return f"Summary statistics of {studies} were read from one table, as given."
    aligned = all("effect_allele" in source.columns for source in record.inputs)
    return f"Summary statistics of {studies} were joined on {record.joined_on}" + (
        ", and aligned to the effect allele of the first." if aligned else "."
    )


def _filters(options: ReadOptions) -> str:
    rules = {
        f"a minor allele frequency below {options.min_maf}": options.min_maf,
        f"an imputation score below {options.min_info}": options.min_info,
        f"a position in {', '.join(options.exclude)}": options.exclude,
        f"a position outside {', '.join(options.include)}": options.include,
        "A/T or C/G alleles": options.palindromic == "drop",
    }
    applied = [rule for rule, given in rules.items() if given]
    return f"Variants reported with {' or '.join(applied)} were excluded." if applied else ""


def _question(record: RunRecord, answer: Answer | ScanAnswer) -> str:
    hypothesis = answer.hypothesis
    where = "every study" if hypothesis.needs_all else f"at least {hypothesis.at_least} of the studies"
    effect = {
        "mediation": "mediation, a non-zero effect in both studies,",
        "pleiotropy": f"pleiotropy, a non-zero effect in {where},",
        "replicate": f"replication, non-zero effects of one sign in {where},",
    }[answer.test]
    return f"{counted(record.rows or 0, 'row was', 'rows were')} tested for {effect} with csmgmm {record.version}."


def _adafilter(answer: Answer) -> Iterator[str]:
    records = answer.adafilter_records()
    if records[0]["filters"]:
        yield "The test was AdaFilter (Wang et al., 2022), which takes the studies to be independent."
    else:
        yield (
            "To allow for sample overlap, AdaFilter (Wang et al., 2022) was run without its filter. That is the "
            "Benjamini–Hochberg procedure on Bonferroni's partial conjunction p-values."
        )
    if answer.hypothesis.same_sign:
        yield "Each row entered it twice, with the one-sided p-values for each sign, and took the smaller q-value."
    if any(scale != 1 for record in records for scale in record["null_scales"]):
        scales = ", ".join(f"{scale:.2f}" for scale in records[0]["null_scales"])
        yield f"Each study's z were first divided by its null scale{f' ({scales})' if len(records) == 1 else ''}."


def _model(answer: Answer) -> str:
    fit = answer.fits[0]
    how = "fitted by EM" if answer.fitted else "with the parameters of an earlier fit"
    scales = "" if len(answer.results) > 1 else f" ({', '.join(f'{scale:.2f}' for scale in fit.null_scales)})"
    if isinstance(fit, AdaptiveFit):
        return (
            f"The model was csmgmm's adaptive mixture, {how}. It extends the approach of Sun, McCaw and Lin (2025), "
            f"but is not the model of their paper: each study has its own null scale{scales} and its own "
            "distribution of effect sizes."
        )
    assert isinstance(fit, PublishedFit)
    is_scaled = any((each.null_scales != 1).any() for each in answer.fits)
    scaled = f"divided by each study's null scale{scales} and " if is_scaled else ""
    hypothesis = fit.hypothesis
    beyond_paper = not hypothesis.needs_all or (fit.correlated and (hypothesis.studies > 2 or hypothesis.same_sign))
    name = "r-csmGmm" if hypothesis.same_sign else "c-csmGmm" if fit.correlated else "csmGmm"
    return (
        f"The model was {'an extension of ' if beyond_paper else ''}the conditionally symmetric Gaussian mixture "
        f"({name}) of Sun, McCaw and Lin (2025) with {len(fit.mixture.weights)} components, {how}, on z-statistics "
        f"{scaled}capped at ±{fit.z_cap:g}."
    )


def _locus_model(record: RunRecord, answer: Answer) -> str:
    options, fit = record.options.model, answer.fits[0]
    assert options and isinstance(fit, LocusFit)
    if options.one_region:
        regions = "of all the variants given"
    elif options.region_column:
        regions = f"one for each {options.region_column}"
    elif options.region_file:
        regions = f"the blocks of {Path(options.region_file).name}"
    else:
        regions = f"drawn around peaks at least {fit.peaks_apart // 1000:,} kb apart"
    if not answer.fitted:
        priors = "those of an earlier fit"
    elif any(isinstance(each, LocusFit) and each.learned_from for each in answer.fits):
        priors = "estimated from the regions by EM, with shrinkage to csmgmm's defaults"
    else:
        priors = "csmgmm's defaults"
    reasons = {"few_variants": "too few variants", "floored_p": "floored p-values", "echo": "a stronger locus nearby"}
    untested = [reason for code, reason in reasons.items() if code in answer.cautions]
    return (
        f"The unit was the region ({answer.regions:,}, {regions}), and the alternative one causal variant behind the "
        "studies. The model was csmgmm's colocalisation model, which allows each study at most one causal variant in a "
        f"{'signal' if answer.panel_coverage else 'region'}. It follows coloc (Giambartolomei et al., 2014) "
        "and gwas-pw (Pickrell et al., 2016), and is not in "
        f"the paper of Sun, McCaw and Lin. Its priors were {priors}"
        + (", with the odds of each signal in proportion to a region's length." if fit.reference_span else ".")
        + (f" Regions with {' or '.join(untested)} were not tested." if untested else "")
    )


def _adjustments_of_z(record: RunRecord, answer: Answer) -> Iterator[str]:
    results = [result for result in answer.results.values() if isinstance(result, LocusResult)]
    first = results[0]
    if any((result.fit.null_scales != 1).any() for result in results):
        scales = ", ".join(
            f"{name} {scale:.3f}" for name, scale in zip(record.studies, first.fit.null_scales, strict=True)
        )
        source = (
            "estimated from the regions without a signal"
            if any(result.noise.estimate_scales for result in results)
            else "given"
        )
        source = source if answer.fitted else "that of the earlier fit"
        values = f" ({scales})" if len(results) == 1 else ""
        yield f"For genomic inflation, each study's z were divided by its null scale, which was {source}{values}."
    else:
        yield "No correction was made for genomic inflation (null scales of 1)."
    if studies := sorted({study for result in results for study in result.with_sample_sizes}):
        names = listing([record.studies[at] for at in studies])
        yield (
            f"Sample sizes n were used for {names}: within a signal, a z could be raised in proportion to "
            "√(max n / n), but never above the study's peak."
        )
    if first.fit.z_error:
        yield (
            f"To allow for the error of large z, each study's z in a region were divided by "
            f"√(1 + ({first.fit.z_error:g} max|z|)²)."
        )


def _conditioning(record: RunRecord, answer: Answer) -> str:
    if not answer.panel_coverage:
        return ""
    people = f"of {answer.panel_people:,} people " if answer.panel_people else ""
    whole = [code for code in ("ld_mismatch", "peak_not_in_panel") if code in answer.cautions]
    return (
        f"Regions were split into signals with the LD {people}in "
        f"{Path(str(record.options.reading.panel)).name}. Each study's leads were chosen stepwise, up to {MOST_LEADS} "
        f"with a conditional |z| of {LEAD:g} or more. Each signal was tested on z conditional on the other leads, "
        "which were shrunk to allow for the error of its r as the z showed it, and a region took the result of its "
        "best signal." + (" Regions that the panel did not fit were tested without it." if whole else "")
    )


def _correlation(record: RunRecord, answer: Answer) -> str:
    fits = answer.fits
    if not any(fit.correlated for fit in fits):
        return "The studies were taken to be independent (a null correlation ρ of 0)."
    options = record.options.model
    assert options
    source = "given"
    if answer.fitted and (options.rho == "auto" or (options.rho is None and answer.unit == "locus")):
        how = {"locus": "regions without a signal", "variant": "medians of the statistics' sums and differences"}
        source = f"estimated from the {how[answer.unit]}"
    if len(record.studies) > 2:
        return f"The studies' null correlation matrix was {source}, and held fixed."
    values = {fit.correlation[0, 1] for fit in fits}
    if len(values) > 1:
        return f"The studies' null correlation was {source} for each group, and held fixed."
    return f"The studies' null correlation was {source}, and held at {values.pop():.3g}."

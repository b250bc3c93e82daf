"""The lines about a run that the log, the terminal and the report share."""

from csmgmm_cli.base.wording import counted
from csmgmm_cli.model.adaptive.adaptive_fit import AdaptiveFit
from csmgmm_cli.model.fitted_model import BaseFit, pattern_text
from csmgmm_cli.model.loci.cautions import NOT_TESTED
from csmgmm_cli.model.loci.hypotheses import Configuration
from csmgmm_cli.model.loci.locus_fit import LocusFit
from csmgmm_cli.model.published.published_fit import PublishedFit
from csmgmm_cli.output.record import RunRecord
from csmgmm_cli.sumstats.table.input_record import InputRecord


def mixture_rows(fit: BaseFit, names: list[str]) -> tuple[list[str], list[list[str]]]:
    """A fit's mixture as the headings and cells of a table."""
    if isinstance(fit, LocusFit):
        weights = zip(fit.hypotheses.configurations, fit.weights, strict=True)
        priors = [[f"{weight:.5f}", _in_words(each, names, fit.hypotheses.near)] for each, weight in weights]
        return ["prior", "a region has"], priors
    rows = []
    if isinstance(fit, PublishedFit):
        for pattern, weight, means in zip(fit.mixture.patterns, fit.mixture.weights, fit.mixture.means, strict=True):
            rows.append([pattern_text(pattern), f"{weight:.5f}", " ".join(f"{mean:.2f}" for mean in means)])
        return ["pattern", "weight", "magnitudes"], rows
    assert isinstance(fit, AdaptiveFit)
    layout = fit.prior.layout
    for term, pattern, weight in zip(layout.terms, layout.patterns, fit.prior.term_weights, strict=True):
        magnitudes = f"from {term.threshold:g}" if pattern.any() else "0"
        rows.append([pattern_text(pattern), f"{weight:.5f}", term.signs, magnitudes])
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


def headline(record: RunRecord) -> str:
    rows, answer = counted(record.rows or 0, "row"), record.answer
    if answer is None:
        return f"{rows} written"
    groups = f" in {counted(len(answer.groups), 'group')}" if answer.grouped else ""
    if answer.regions is not None:
        found = counted(answer.discoveries, "locus", "loci")
        return f"{rows} in {counted(answer.regions, 'region')}{groups}; {found} at FDR {answer.fdr:g}"
    discoveries = counted(answer.discoveries, "discovery", "discoveries")
    loci = "" if answer.loci is None else f" in {counted(answer.loci, 'locus', 'loci')}"
    return f"{rows} tested{groups}; {discoveries}{loci} at FDR {answer.fdr:g}"


def loci_that_hold(record: RunRecord) -> list[str]:
    """For a run on variants, whose FDR says little of its loci."""
    answer = record.answer
    if answer is None or not answer.loci or answer.loci_that_hold is None:
        return []
    verb = "holds as a locus" if answer.loci_that_hold == 1 else "hold as loci"
    return [
        f"{answer.loci_that_hold:,} of the {counted(answer.loci, 'locus', 'loci')} listed {verb}, with one variant "
        "behind the studies. To report loci, use --unit locus."
    ]


def caution_lines(record: RunRecord) -> list[str]:
    answer = record.answer
    if answer is None or not answer.cautions:
        return []
    counts = [
        f"{count:,} {code}{' (not tested)' if code in NOT_TESTED else ''}" for code, count in answer.cautions.items()
    ]
    among_hits = counted(answer.hits_with_a_caution, "significant region has", "significant regions have")
    return [f"Regions with a caution: {', '.join(counts)}. {among_hits} one."]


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

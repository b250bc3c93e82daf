"""The warnings and notes on a fit of the locus model. Notes are by subject."""

import statistics

from csmgmm_cli.base.problems import Caveat
from csmgmm_cli.base.wording import counted, listing
from csmgmm_cli.model.loci.likelihood.locus_fit import LocusFit
from csmgmm_cli.model.loci.likelihood.priors import PSEUDO_REGIONS, TOO_FEW_TO_LEARN
from csmgmm_cli.model.loci.locus_data import LocusData
from csmgmm_cli.model.loci.regions.background import Background
from csmgmm_cli.model.loci.regions.candidates import Candidates
from csmgmm_cli.model.loci.regions.cautions import Cautions
from csmgmm_cli.model.noise import Noise
from csmgmm_cli.model.null_checks import correlated_studies

_NOTABLE_RHO, _ENOUGH_COMPARISONS = 0.1, 10
_SOME_CONTRADICTED = 0.2
_OUTWEIGH_THE_DEFAULTS = 10 * PSEUDO_REGIONS


def on_sample_overlap(noise: Noise, background: Background, data: LocusData) -> tuple[list[Caveat], dict[str, str]]:
    if noise.estimate_rho and abs(rho := noise.correlation[0, 1]) > _NOTABLE_RHO:
        note = (
            f"rho was estimated as {rho:.2f}. Weak shared effects raise this estimate and cost power. If the studies "
            "share no samples, --rho 0 is right; otherwise estimate-rho --method ldsc --ld-scores FOLDER gives the "
            "part that is due to sample overlap."
        )
        return [], {"rho": note}
    z = None if noise.may_be_correlated else background.of(list(range(len(data.names))))
    warnings = [] if z is None else list(correlated_studies(z, data.names, data.signed, most_studies=2))
    if warnings and noise.rho_given:  # the user has said that no samples are shared
        return [], {"correlated": warnings[0].message}
    return warnings, {}


def on_overlap_across_a_scan(rough_rho: list[float]) -> list[Caveat]:
    """From the comparisons that were too small to estimate it, and took it to be 0."""
    if len(rough_rho) < _ENOUGH_COMPARISONS:
        return []
    mean, error = statistics.fmean(rough_rho), statistics.stdev(rough_rho) / len(rough_rho) ** 0.5
    message = (
        f"The studies seem to share samples: in {len(rough_rho):,} comparisons that are too small to estimate rho, and "
        f"took it to be 0, their null z correlate by about {mean:.2f}. Give --rho {mean:.2f}, or --rho 0 if no samples "
        "are shared."
    )
    return [Caveat("correlated_studies", message)] if abs(mean) > _NOTABLE_RHO + 3 * error else []


def on_estimates(noise: Noise, gain: int) -> dict[str, str]:
    """`gain` counts the loci that the estimates cost."""
    if not gain:
        return {}
    options = noise.options_to_undo_estimates
    what = " and ".join({"--rho 0": "rho", "--null-scale 1": "null scales"}[option] for option in options)
    note = (
        f"Without the estimated {what}, at least {counted(gain, 'more locus', 'more loci')} would be listed. True weak "
        "effects can raise such estimates, as sample overlap and inflation do. If you can rule out those two, add "
        f"{' '.join(options)}."
    )
    return {"cost of the estimates": note}


def on_sample_sizes(candidates: Candidates, names: list[str]) -> dict[str, str]:
    studies = listing([names[study] for study in candidates.sample_sizes_vary])
    note = f"The sample sizes of {studies} were used, to allow for the smaller z of variants in fewer people."
    return {"sample sizes": note} if studies else {}


def on_cautions(cautions: Cautions) -> list[Caveat]:
    return [*_on_floored_regions(cautions), *_on_the_panel(cautions)]


def _on_the_panel(cautions: Cautions) -> list[Caveat]:
    checked = cautions.checked_against_panel
    if not checked or (contradicted := cautions.by_code["ld_mismatch"].sum()) <= _SOME_CONTRADICTED * checked:
        return []
    message = (
        f"The studies' z contradict the panel's LD in {contradicted:,} of the {counted(checked, 'region')} where that "
        "could be seen, as when variants in near-perfect LD have unlike z. Use a panel of the studies' ancestry whose "
        "genotypes and variant list belong together, and check each study's effect allele; or leave out --ld."
    )
    return [Caveat("ld_mismatch", message)]


def _on_floored_regions(cautions: Cautions) -> list[Caveat]:
    floored = cautions.by_code["floored_p"]
    message = (
        f"{counted(int(floored.sum()), 'region was', 'regions were')} not tested, because variants there tie at a "
        "study's smallest p, which its tool seems to have floored. These are its strongest loci. Give its z, or beta "
        "and its standard error."
    )
    return [Caveat("floored_p", message)] if floored.any() else []


def on_the_priors(fit: LocusFit, saved: bool) -> dict[str, str]:
    regions = counted(
        fit.learned_from,
        "signal or region without one" if fit.is_of_signals else "region",
        "signals and regions without one" if fit.is_of_signals else None,
    )
    if saved and fit.z_error:
        return {"saved priors": "The priors are those of the saved fit."}
    if saved:
        return {
            "saved priors": "The priors are those of a fit saved by version 0.1.0, which lists too many false loci "
            "where causal variants cluster. Fit afresh if you can."
        }
    if not fit.learned_from:
        return {"default priors": f"The default priors were used, as there are at most {TOO_FEW_TO_LEARN} regions."}
    if fit.learned_from < _OUTWEIGH_THE_DEFAULTS:
        return {"mixed priors": f"The priors are the defaults, updated by these {regions}."}
    return {"learned priors": f"The priors were learned from {regions}."}

"""The warnings and notes on a fit of the locus model."""

from csmgmm_cli.base.arrays import Bools
from csmgmm_cli.base.problems import Caveat
from csmgmm_cli.base.wording import counted
from csmgmm_cli.model.diagnostics import correlated_studies, fit_warnings
from csmgmm_cli.model.loci.locus_data import LocusData
from csmgmm_cli.model.loci.locus_fit import PSEUDO_REGIONS, TOO_FEW_TO_LEARN, LocusFit
from csmgmm_cli.model.loci.noise import Background, Noise

_NOTABLE_RHO = 0.1
_OUTWEIGH_THE_DEFAULTS = 10 * PSEUDO_REGIONS


def remarks(
    fit: LocusFit, noise: Noise, background: Background, data: LocusData, *, rho_given: bool, saved: bool
) -> tuple[list[Caveat], dict[str, str]]:
    """The notes are by subject."""
    warnings = list(fit_warnings(fit, data.names))
    subject, note = _on_a_saved_fit(fit) if saved else _on_the_priors(fit)
    notes = {subject: note}
    if noise.assumed:
        advice = " If the studies share samples, give --rho." if "rho is 0" in noise.assumed else ""
        notes["noise"] = (
            f"Too few regions are free of signal to estimate the noise, so {' and '.join(noise.assumed)}.{advice}"
        )
    if noise.rho_estimated and abs(fit.rho) > _NOTABLE_RHO:
        notes["rho"] = (
            f"rho was estimated as {fit.rho:.2f}. Weak shared effects raise this estimate and cost power. If the "
            "studies share no samples, --rho 0 is right; otherwise estimate-rho --method ldsc gives the part that is "
            "due to sample overlap."
        )
    pairs = None if fit.correlated or noise.rho_estimated else background.of(list(range(len(data.names))))
    for caveat in correlated_studies(pairs, data.names, data.signed, most_studies=2) if pairs is not None else ():
        if rho_given:  # the user has said that no samples are shared
            notes["correlated"] = caveat.message
        else:
            warnings.append(caveat)
    return warnings, notes


def floored_regions(floored: Bools) -> list[Caveat]:
    message = (
        f"{counted(int(floored.sum()), 'region was', 'regions were')} not tested, because variants there tie at a "
        "study's smallest p, which its tool seems to have floored. These are its strongest loci. Give its z, or beta "
        "and its standard error."
    )
    return [Caveat("floored_p", message)] if floored.any() else []


def _on_the_priors(fit: LocusFit) -> tuple[str, str]:
    if not fit.learned_from:
        return "default priors", f"The default priors were used; learning them takes over {TOO_FEW_TO_LEARN} regions."
    regions = counted(fit.learned_from, "region")
    if fit.learned_from < _OUTWEIGH_THE_DEFAULTS:
        return "mixed priors", f"The priors are the defaults, updated by these {regions}."
    return "learned priors", f"The priors were learned from {regions}."


def _on_a_saved_fit(fit: LocusFit) -> tuple[str, str]:
    if fit.z_error:
        return "saved priors", "The priors are those of the saved fit."
    return "saved priors", (
        "The priors are those of a fit saved by version 0.1.0, which lists too many false loci where causal variants "
        "cluster. Fit afresh if you can."
    )

"""Whether the rows without an effect look as a test takes them to be: not inflated, and independent between studies."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from csmgmm_cli.base.arrays import Floats, evenly_sampled
from csmgmm_cli.base.problems import Caveat
from csmgmm_cli.base.wording import listing
from csmgmm_cli.model.adaptive.null_scale import null_scale
from csmgmm_cli.model.correlation import robust_rho, unsigned_rho
from csmgmm_cli.model.noise import Noise
from csmgmm_cli.model.settings import MAX_CORRELATED_ADAPTIVE_STUDIES, MAX_CORRELATED_STUDIES, MAX_STUDIES, Settings

SAMPLED_ROWS = 200_000
_SAMPLED_OF_MANY_STUDIES = 10_000  # which have thousands of pairs
_FEWEST_ROWS = 10
_NOTABLE_RHO, _NOTABLE_UNSIGNED_RHO = 0.05, 0.15
_ROBUST_RHO_SD = 1.65  # times 1/√J, under independence
_NOTABLE_INFLATION = 0.05
_MEDIAN_SIZE, _MEDIAN_SIZE_SD = 0.6745, 0.79  # of |N(0, 1)|; the second times 1/√J
_UNDER_ANY_OVERLAP = "--model adafilter --rho auto"

Remarks = tuple[list[Caveat], dict[str, str]]  # warnings, and notes by their subject


def inflation(z: Floats, names: list[str], settings: Settings) -> str | None:
    """Many true effects also raise the median, so it only picks the studies whose null scale is fitted."""
    inflated = []
    for name, column in zip(names, z.T, strict=True):
        own = column[~np.isnan(column)]
        if len(own) < _FEWEST_ROWS:
            continue
        limit = 1 + max(_NOTABLE_INFLATION, 4 * _MEDIAN_SIZE_SD / _MEDIAN_SIZE / np.sqrt(len(own)))
        if np.median(np.abs(own)) > limit * _MEDIAN_SIZE and (scale := null_scale(own)) > limit:
            inflated.append(f"{name} ({scale:.2f})")
    if not inflated:
        return None
    found = f"The null statistics look inflated; their standard deviation is above 1 in {listing(inflated)}."
    if not settings.of_variants:
        return (
            f"{found} Many real effects look the same, and so can correlated rows. If the cause is confounding or "
            "batches, the FDR is not held; add --null-scale auto."
        )
    instead = ", or use --model adaptive" if settings.model == "csmgmm" else ""
    return f"{found} This model takes it to be 1, so the FDR may not be held. Add --null-scale auto{instead}."


def on_correlation(z: Floats, names: list[str], signed: list[bool], settings: Settings, noise: Noise) -> Remarks:
    """For a test that took the studies to be independent."""
    if settings.of_variants and settings.model != "adafilter":
        most = MAX_CORRELATED_STUDIES if settings.model == "csmgmm" else MAX_CORRELATED_ADAPTIVE_STUDIES
        return list(correlated_studies(z, names, signed, most)), {}
    if settings.test == "mediation" and not settings.of_variants:
        return [], {}  # its two tests are independent even in one cohort
    pairs = _correlated_pairs(z, names, signed)
    if not pairs:
        return [], {}
    if settings.of_variants:
        return [_rho_is_zero(pairs, "add --rho auto, with which this test holds under any overlap")], {}
    message = (
        f"The z of these studies are correlated: {listing(pairs)}. Shared effects and correlated rows do that, and "
        f"need no correction. So do shared samples, and then the FDR is not held; use {_UNDER_ANY_OVERLAP}."
    )
    if settings.test == "replicate" or noise.rho_given:
        return [], {"correlated": message}
    return [Caveat("correlated_studies", f"{message} If no samples are shared, say so with --rho 0.")], {}


def on_estimating_rho(settings: Settings, noise: Noise) -> Remarks:
    """Among CpGs, genes and the like, the correlation of z does not measure sample overlap."""
    if settings.of_variants:
        return [], {}
    if not noise.estimate_rho:
        needless = "The two tests of a mediator are independent even in one cohort, so --rho is not needed."
        return [], {"rho": needless} if settings.test == "mediation" else {}
    if settings.test == "mediation":
        message = "The two tests of a mediator are independent even in one cohort, so --rho auto only loses hits."
        return [Caveat("needless_rho", f"{message} Leave it out.")], {}
    if settings.model == "adafilter":
        return [], {}
    message = "Among these rows --rho auto also takes shared effects for sample overlap, and may lose most hits."
    return [], {"rho auto": f"{message} If the studies share samples, use {_UNDER_ANY_OVERLAP}."}


def correlated_studies(z: Floats, names: list[str], signed: list[bool], most_studies: int) -> Iterator[Caveat]:
    """Among variants. `most_studies` is the most for which the model takes a correlation."""
    if len(names) > most_studies:
        remedy = f"this model allows for that among at most {most_studies} studies, so test that many at a time"
    elif all(signed):
        remedy = "use --rho auto, or give --rho the result of estimate-rho --method ldsc --ld-scores FOLDER"
    else:
        remedy = "give signed statistics, since p-values cannot be corrected, and use --rho auto"
    if pairs := _correlated_pairs(z, names, signed):
        yield _rho_is_zero(pairs, remedy)


def _rho_is_zero(pairs: list[str], remedy: str) -> Caveat:
    return Caveat(
        "correlated_studies",
        f"These studies look correlated, but rho is 0: {listing(pairs)}. If they share samples the FDR is not held; "
        f"{remedy}.",
    )


def _correlated_pairs(z: Floats, names: list[str], signed: list[bool]) -> list[str]:
    many = len(names) > MAX_STUDIES
    z = evenly_sampled(z, _SAMPLED_OF_MANY_STUDIES) if many else z
    errors = 5 if many else 4  # standard errors from 0; among thousands of pairs, four would come by chance
    present, pairs = ~np.isnan(z), []
    for a, b in combinations(range(len(names)), 2):
        both = present[:, a] & present[:, b]
        first, second = z[both, a], z[both, b]
        if len(first) < _FEWEST_ROWS:
            continue
        if signed[a] and signed[b]:
            rho = robust_rho(first, second)
            if abs(rho) > max(_NOTABLE_RHO, errors * _ROBUST_RHO_SD / np.sqrt(len(first))):
                pairs.append(f"{names[a]} and {names[b]} ({rho:.2f})")
        elif (size := unsigned_rho(first, second, errors)) > _NOTABLE_UNSIGNED_RHO:
            pairs.append(f"{names[a]} and {names[b]} (about {size:.1f} in size, from |z|)")
    return pairs

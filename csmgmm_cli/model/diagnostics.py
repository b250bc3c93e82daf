"""Checks on a finished fit that protect the conclusions drawn from it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from csmgmm_cli.base.arrays import Bools, Floats, Ints, evenly_sampled
from csmgmm_cli.base.problems import Caveat
from csmgmm_cli.base.wording import counted, listing
from csmgmm_cli.model.adaptive.null_scale import MAX_SCALE
from csmgmm_cli.model.fitted_model import BaseFit, Fit
from csmgmm_cli.model.incongruity import LFDR_LIMIT
from csmgmm_cli.model.null_checks import SAMPLED_ROWS, Remarks, inflation
from csmgmm_cli.model.published.published_fit import PublishedFit
from csmgmm_cli.model.settings import Settings

FEW_ROWS = 1_000
NOT_CONVERGED = Caveat("not_converged", "The EM stopped before it converged. Raise --max-iter or --tol.")
_NOMINAL_Z = 1.959964  # two-sided p = 0.05
_CONFIDENT_LFDR, _NO_EVIDENCE_P = 0.01, 0.3
_WEAK_MAGNITUDE = 2.0
_FEWEST_UNCONFIRMED = 5
_USE_ADAFILTER = "Use --model adafilter."


@dataclass(frozen=True)
class Kept:
    """What the checks need of a group's rows: those that are not plainly null, and a sample of all."""

    total: int
    rows: Ints
    z: Floats
    lfdr: Floats
    sample: Floats
    name_rows: Callable[[Ints], list[str]]

    @classmethod
    def of(cls, z: Floats, lfdr: Floats, name_rows: Callable[[Ints], list[str]]) -> "Kept":
        rows = np.flatnonzero(lfdr < LFDR_LIMIT)
        return cls(len(z), rows, z[rows], lfdr[rows], evenly_sampled(z, SAMPLED_ROWS).copy(order="K"), name_rows)


def examine(
    fit: Fit, kept: Kept, significant: Bools, second_opinion: Floats | None, names: list[str], settings: Settings
) -> Remarks:
    """`significant` is of all the group's rows, and so are AdaFilter's q-values in `second_opinion`."""
    other_models = "Consider --model adaptive, or --unit locus." if settings.of_variants else _USE_ADAFILTER
    is_hit, notes = significant[kept.rows], {}
    if second_opinion is None or isinstance(fit, PublishedFit):
        warnings = list(_one_sided_hits(fit, kept.z[is_hit], names, other_models))
    else:
        warnings = list(_unconfirmed_hits(second_opinion[significant], settings.fdr))
    if isinstance(fit, PublishedFit):
        # Magnitudes are means of capped values, so they stay a little short of the cap itself.
        at_cap = [name for name, mean in zip(names, fit.alternative_means(), strict=True) if mean > 0.8 * fit.z_cap]
        if at_cap:
            notes[f"near the cap: {at_cap}"] = (
                f"The fitted mean |z| of shared effects in {listing(at_cap)} is near the cap of {fit.z_cap:g}, so this "
                f"model misses moderate shared effects. {other_models}"
            )
        if inflated := inflation(kept.sample / fit.null_scales, names, settings):
            # The paper's own tests are run as published; for ours the FDR was measured to fail.
            if not fit.hypothesis.needs_all or (fit.correlated and len(names) > 2):
                warnings.append(Caveat("inflated_null", inflated))
            else:
                notes["inflated"] = inflated
    return [*warnings, *fit_warnings(fit, names), *_unsupported_hits(fit, kept, is_hit, names, other_models)], notes


def too_few_rows(rows: int, of_variants: bool) -> Iterator[Caveat]:
    if rows < FEW_ROWS:
        remedy = "Give it every row that was tested." if of_variants else "For a whole panel, use --model adafilter."
        message = f"The mixture was fitted to only {rows:,} rows; under {FEW_ROWS:,} its FDR is unreliable."
        yield Caveat("too_few_rows", f"{message} {remedy}")


def fit_warnings(fit: BaseFit, names: list[str]) -> Iterator[Caveat]:
    if 0.99 * MAX_SCALE < fit.null_scales.max() <= MAX_SCALE:
        message = f"The null scale of {names[fit.null_scales.argmax()]} is at its limit of {MAX_SCALE:g}."
        yield Caveat("null_scale_at_limit", f"{message} Check that its statistics are z-scores.")
    if not fit.converged:
        yield NOT_CONVERGED


def guarantee(fit: Fit) -> str:
    """Which promise against incongruous rows holds for this fit."""
    hypothesis, published = fit.hypothesis, isinstance(fit, PublishedFit)
    if not hypothesis.needs_all:
        return "None is proved for --at-least below the number of studies; incongruous rows are counted."
    if not fit.correlated:
        source = f"Theorem {3 if hypothesis.same_sign else 1}" if published else "Monotone lfdr"
        scope = " among those whose signs all agree" if hypothesis.same_sign else ""
        return f"{source}: no incongruous rows{scope}."
    if hypothesis.studies > 2:
        return "The paper proves none for more than two correlated studies; incongruous rows are counted."
    single = isinstance(fit, PublishedFit) and len(fit.mixture.weights) == 4
    if single and fit.correlation[0, 1] > 0 and not hypothesis.same_sign:
        return "Theorem 2: no incongruous rows in the tails; elsewhere they are counted."
    return (
        "None is proved here: Theorem 2 needs the published model, rho > 0, --components 1 and no rule on "
        "signs. Incongruous rows are counted."
    )


def _deciding(fit: Fit, hits: Floats) -> tuple[Ints, Floats]:
    """For each hit: the weakest of the studies that it needs, and its |z| there."""
    study = np.argsort(-np.abs(hits), axis=1)[:, fit.hypothesis.at_least - 1]
    return study, np.abs(hits[np.arange(len(hits)), study])


def _one_sided_hits(fit: Fit, hits: Floats, names: list[str], other_models: str) -> Iterator[Caveat]:
    """Hits that one study carries alone: the alternative was spent on a polygenic trait's tail."""
    deciding, size = _deciding(fit, hits)
    counts = np.bincount(deciding[size < _NOMINAL_Z], minlength=len(names))
    suspect = (counts >= 3) & (counts > 0.1 * len(hits))
    published = isinstance(fit, PublishedFit)
    # Under --at-least some alternative patterns are nearly empty, and their magnitudes mean nothing.
    magnitudes = fit.alternative_means() if isinstance(fit, PublishedFit) and fit.hypothesis.needs_all else None
    if magnitudes is not None and len(hits):
        suspect |= magnitudes < _WEAK_MAGNITUDE
    for study in np.flatnonzero(suspect):
        message = f"p is above 0.05 in {names[study]} for {counts[study]:,} of {counted(len(hits), 'hit')}"
        if magnitudes is not None:
            message += f", and its fitted mean |z| of shared effects is only {magnitudes[study]:.2f}"
        remedy = other_models if published else "Check max_p, or lower --fdr."
        yield Caveat("one_sided_hits", f"{message}. They may rest on the other studies alone and be false. {remedy}")


def _unconfirmed_hits(second_opinion: Floats, fdr: float) -> Iterator[Caveat]:
    """Many of the adaptive model's true hits have p > 0.05 in a study, so AdaFilter judges its hits instead."""
    unconfirmed = int(np.count_nonzero(second_opinion > 2 * fdr))
    if unconfirmed >= _FEWEST_UNCONFIRMED and unconfirmed > len(second_opinion) / 2:
        yield Caveat(
            "one_sided_hits",
            f"AdaFilter's q-value is above {2 * fdr:g} for {unconfirmed:,} of {counted(len(second_opinion), 'hit')}. "
            f"They may rest on one study alone, or on rows that are correlated, and be false. {_USE_ADAFILTER}",
        )


def _unsupported_hits(
    fit: Fit, kept: Kept, significant: Bools, names: list[str], other_models: str
) -> Iterator[Caveat]:
    """Confident hits that show nothing in a study that they need."""
    confident = np.flatnonzero(significant & (kept.lfdr < _CONFIDENT_LFDR))
    deciding, size = _deciding(fit, kept.z[confident])
    lfdr, p = kept.lfdr[confident], 2 * scipy.special.ndtr(-size)
    weak = np.flatnonzero(p > _NO_EVIDENCE_P)
    if not len(weak):
        return
    shown = weak[np.argsort(lfdr[weak], kind="stable")][:5]
    cases = [
        f"{name} (lfdr {lfdr[at]:.1g}, p = {p[at]:.2f} in {names[deciding[at]]})"
        for name, at in zip(kept.name_rows(kept.rows[confident[shown]]), shown, strict=True)
    ]
    remedy = other_models if isinstance(fit, PublishedFit) else "Fit the model afresh."
    yield Caveat(
        "unsupported_hit",
        f"{counted(len(weak), 'confident hit has', 'confident hits have')} p > {_NO_EVIDENCE_P} in a study that is "
        f"needed: {', '.join(cases)}{' and more' if len(weak) > len(shown) else ''}. Do not report such a hit as "
        f"shared. {remedy}",
    )

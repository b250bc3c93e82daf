"""A fit as plain data, and back."""

from typing import Any

import numpy as np

from csmgmm_cli.base.arrays import Floats
from csmgmm_cli.model.adaptive.adaptive_fit import AdaptiveFit
from csmgmm_cli.model.adaptive.prior import Layout, Prior
from csmgmm_cli.model.correlation import correlation_matrix
from csmgmm_cli.model.fitted_model import BaseFit, Fit, is_correlated
from csmgmm_cli.model.loci.likelihood.configurations import Configurations
from csmgmm_cli.model.loci.likelihood.effect_sizes import MEANS
from csmgmm_cli.model.loci.likelihood.locus_fit import LocusFit
from csmgmm_cli.model.published.mixture import Mixture
from csmgmm_cli.model.published.published_fit import PublishedFit
from csmgmm_cli.model.result import Result
from csmgmm_cli.model.settings import MAX_LOCUS_STUDIES, Hypothesis


def result_to_record(result: Result[BaseFit | None]) -> dict[str, Any]:
    assert result.fit
    counts = {"rows": result.rows, "discoveries": result.discoveries, "incongruous": result.incongruous}
    return {**counts, "lfdr_threshold": result.threshold, **fit_to_record(result.fit)}


def fit_to_record(fit: BaseFit) -> dict[str, Any]:
    single = fit.hypothesis.studies == 2 or not fit.correlated
    return {
        "model": fit.model,
        "studies": fit.hypothesis.studies,
        "at_least": fit.hypothesis.at_least,
        "same_sign": fit.hypothesis.same_sign,
        "rho": float(fit.correlation[0, 1]) if single else fit.correlation.tolist(),
        "null_scales": fit.null_scales.tolist(),
        "iterations": fit.iterations,
        "converged": fit.converged,
        "log_likelihood": fit.log_likelihood,
        **fit.parameters(),
    }


def fit_from_record(record: dict[str, Any]) -> Fit | LocusFit:
    """Raises KeyError, TypeError or ValueError where the record is not a valid fit."""
    studies = int(record["studies"])
    hypothesis = Hypothesis(studies, int(record["at_least"]), bool(record["same_sign"]))
    correlation = correlation_matrix(record["rho"], studies)
    if np.linalg.eigvalsh(correlation)[0] <= 0:
        raise ValueError("rho is not a correlation matrix")
    common: dict[str, Any] = {"hypothesis": hypothesis, "correlation": correlation}
    common["converged"] = bool(record["converged"])
    common["null_scales"] = _numbers(record.get("null_scales", [1] * studies), (studies,))
    if not common["null_scales"].all():
        raise ValueError("a null scale is 0")
    if record["model"] == "loci":
        return _locus_fit(record, common)
    if record["model"] == "adaptive":
        layout = Layout(hypothesis, censored=is_correlated(correlation))
        terms = _weights([term["weight"] for term in record["terms"]], (len(layout.terms),))
        magnitudes = _weights(record["magnitude_weights"], (studies, len(layout.magnitudes)))
        if magnitudes.min() == 0 or terms.min() == 0:
            raise ValueError("a weight is 0")
        return AdaptiveFit(prior=Prior(layout, terms, magnitudes), floored=bool(record.get("lfdr_floor")), **common)
    if record["model"] != "csmgmm":
        raise ValueError(f"unknown model {record['model']!r}")
    components = record["components"]
    patterns = np.array([[digit == "1" for digit in component["pattern"]] for component in components])
    means = _numbers([component["means"] for component in components], (len(components), studies))
    if patterns.shape != means.shape or means[~patterns].any() or not record["z_cap"] > 0:
        raise ValueError("the means do not match the patterns, or the cap is not positive")
    weights = _weights([component["weight"] for component in components], (len(components),))
    return PublishedFit(mixture=Mixture(patterns, weights, means), z_cap=float(record["z_cap"]), **common)


def _locus_fit(record: dict[str, Any], common: dict[str, Any]) -> LocusFit:
    hypothesis, signed, size = common["hypothesis"], bool(record["signed"]), record["typical_size"]
    if hypothesis.studies > MAX_LOCUS_STUDIES or not (size is None or size > 0):
        raise ValueError("it has too many studies, or a typical size that is not positive")
    # Version 0.1.0 saved none of these settings, so the defaults here are the values that it used.
    near = int(record.get("near", 100_000 if record["neighbours"] else 0))
    peaks_apart, z_error = int(record.get("peaks_apart", 500_000)), float(record.get("z_error", 0))
    if not (0 <= near < 2**32 and 100_000 <= peaks_apart < 2**32 and 0 <= z_error <= 1):
        raise ValueError("near, peaks_apart or z_error is out of range")
    reference_span = record.get("reference_span")
    if not (reference_span is None or 1_000 <= reference_span < 2**32):
        raise ValueError("reference_span is out of range")
    configurations = Configurations(hypothesis, signed, is_correlated(common["correlation"]), near)
    by_label = {each["signals"]: each["weight"] for each in record["hypotheses"]}
    weights = _weights([by_label[label] for label in configurations.labels], (len(configurations.labels),))
    magnitudes = _weights(record["magnitude_weights"], (hypothesis.studies, len(MEANS)))
    return LocusFit(
        signed=signed,
        configurations=configurations,
        weights=np.maximum(weights, 1e-300),
        magnitude_weights=magnitudes,
        is_of_genes=bool(record.get("of_genes", size is None)),
        is_of_signals=bool(record.get("of_signals")),
        learns_r_error=bool(record.get("learns_r_error")),
        reference_span=reference_span,
        typical_size=size,
        peaks_apart=peaks_apart,
        z_error=z_error,
        learned_from=int(record.get("learned_from", 0)),
        **common,
    )


def _numbers(values: Any, shape: tuple[int, ...]) -> Floats:
    array = np.array(values, dtype=float)
    if array.shape != shape or not (np.isfinite(array) & (array >= 0)).all():
        raise ValueError(f"expected non-negative numbers of shape {shape}")
    return array


def _weights(values: Any, shape: tuple[int, ...]) -> Floats:
    array = _numbers(values, shape)
    if not np.allclose(array.sum(axis=-1), 1, atol=1e-4):
        raise ValueError("the weights do not sum to 1")
    return array

"""The indirect effect of a mediator, from the effects that --keep has carried."""

import polars as pl

from csmgmm_cli.sumstats.table.dataset import Dataset, kept_column

PRODUCTS = ("indirect_effect", "indirect_effect_se")


def indirect_effect(dataset: Dataset) -> dict[str, pl.Expr]:
    """The product of the two effects, and its Sobel SE. A variant's second effect is not a mediator's."""
    effects, errors = ([kept_column(study, role) for study in (0, 1)] for role in ("beta", "se"))
    if dataset.of_variants or not all(map(dataset.has, effects)):
        return {}
    (alpha, beta), (se_alpha, se_beta) = map(pl.col, effects), map(pl.col, errors)
    product, sobel = alpha * beta, ((alpha * se_beta) ** 2 + (beta * se_alpha) ** 2).sqrt()
    return dict(zip(PRODUCTS, [product, sobel] if all(map(dataset.has, errors)) else [product], strict=False))

"""Each study's effect and a mediator's indirect effect, from the columns that the dataset has carried."""

import shlex
from dataclasses import dataclass

import polars as pl

from csmgmm_cli.sumstats.columns.names import RESPONSE_MARK
from csmgmm_cli.sumstats.options import ReadOptions
from csmgmm_cli.sumstats.table.dataset import Dataset

PRODUCT = "indirect_effect"
PRODUCTS = (PRODUCT, f"{PRODUCT}_se", f"{PRODUCT}_lower", f"{PRODUCT}_upper")
_Z_OF_95_PERCENT = 1.959963984540054


@dataclass(frozen=True, eq=False)
class Estimate:
    value: pl.Expr
    se: pl.Expr | None

    def limits(self) -> list[pl.Expr]:
        """The 95% confidence limits, if there is an SE."""
        return [] if self.se is None else [self.value + side * _Z_OF_95_PERCENT * self.se for side in (-1, 1)]


def effect_of(dataset: Dataset, study: int) -> Estimate | None:
    effect = dataset.carried.get((study, "beta"))
    return None if effect is None else Estimate(effect, dataset.carried.get((study, "se")))


def indirect_effect(dataset: Dataset) -> Estimate | None:
    """The product of the two effects, with its Sobel SE."""
    alpha, beta = effect_of(dataset, 0), effect_of(dataset, 1)
    if not (alpha and beta) or why_no_product(dataset):
        return None
    if alpha.se is None or beta.se is None:
        return Estimate(alpha.value * beta.value, None)
    return Estimate(alpha.value * beta.value, ((alpha.value * beta.se) ** 2 + (beta.value * alpha.se) ** 2).sqrt())


def why_no_product(dataset: Dataset) -> str | None:
    """Where the second effect is not the mediator's effect on the outcome."""
    if dataset.of_variants:
        return "The rows are variants, so they get no indirect_effect."
    if not dataset.responses[1]:
        return None
    order = "" if dataset.responses[0] else " If that study is the exposure's, give it first."
    if (
        (effect := dataset.inputs[-1].columns.get("beta"))
        and effect != dataset.responses[1]
        and RESPONSE_MARK not in dataset.responses[1]
    ):
        order += (
            f" If its effect is the mediator's on the outcome, confirm that with --col 2:beta={shlex.quote(effect)}."
        )
    return (
        f"There is no indirect_effect. The column {dataset.responses[1]} shows that {dataset.names[1]} modelled each "
        "mediator as the response, as limma, DESeq2 and edgeR do, so its slope is not the mediator's effect on the "
        "outcome. The test is still valid. For the product, regress the outcome on each mediator and the "
        f"exposure.{order}"
    )


def add_indirect_effect(dataset: Dataset, options: ReadOptions) -> list[str]:
    """Add its columns where --keep asks for both effects. Returns a note if there can be none."""

    def is_asked(name: str) -> bool:
        return all(name in options.kept_names(number + 1) for number in range(len(options.paths)))

    if (product := indirect_effect(dataset)) and is_asked("beta"):
        dataset.kept[PRODUCT] = product.value
        if product.se is not None and is_asked("se"):
            dataset.derived |= dict(zip(PRODUCTS[1:], [product.se, *product.limits()], strict=True))
    elif is_asked("beta") and dataset.responses[1] and not dataset.of_variants:  # in case this table is tested again
        dataset.derived[RESPONSE_MARK + dataset.names[1]] = pl.repeat(True, pl.len())
    is_missed = is_asked("beta") or (options.wants_effects and not dataset.of_variants)
    return [cause] if is_missed and (cause := why_no_product(dataset)) else []

"""Composite null tests on GWAS summary statistics.

>>> from csmgmm_cli import analyze
>>> result = analyze(z, "pleiotropy")  # z has one row a variant and one column a study
>>> result.lfdr, result.significant
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from csmgmm_cli.model.api import LocusResult, Result, analyze, analyze_loci, estimate_rho

__version__ = "0.4.0"
__all__ = ["LocusResult", "Result", "__version__", "analyze", "analyze_loci", "estimate_rho"]


def __getattr__(name: str) -> Any:
    # Deferred, so that the command line can set thread limits before NumPy loads.
    if name in __all__:
        return getattr(import_module("csmgmm_cli.model.api"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

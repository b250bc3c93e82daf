"""Student's t as a z, for telling a small study's statistic from a wrong one."""

import numpy as np

from csmgmm_cli.base.arrays import Floats

DEGREES = np.geomspace(2, 20_000, 97)  # of freedom: those that are tried, a tenth apart


def t_as_z(t: Floats, degrees: Floats | float) -> Floats:
    """The |z| with the same p, by Wallace's (1959) approximation."""
    with np.errstate(over="ignore"):
        return (8 * degrees + 1) / (8 * degrees + 3) * np.sqrt(degrees * np.log1p(t**2 / degrees))

"""The values at which tools floor a p-value."""

import math

Z_AT_P_ZERO = 38.5  # the p of a larger |z| is too small for a float

# The precision of a double and its half, as they are often rounded; and the smallest normal and subnormal floats.
_LOG10_FLOORS = (
    *map(math.log10, (2.22e-16, 2.2e-16, 2e-16, 1.11e-16, 1.1e-16, 1.175e-38, 1.4e-45, 2.225e-308, 2.2e-308)),
    *(math.log10(digits) - 324 for digits in (4.94, 5, 9.88)),
)


def is_power_of_ten(log_p: float) -> bool:
    """`log_p` is the natural logarithm."""
    log10_p = log_p / math.log(10)
    return abs(log10_p - round(log10_p)) < 1e-4


def is_usual_floor(log_p: float) -> bool:
    log10_p = log_p / math.log(10)
    return is_power_of_ten(log_p) or any(abs(log10_p - floor) < 1e-3 for floor in _LOG10_FLOORS)

"""Drops the digits of an estimate that mean nothing, since no encoding can compress them.

It is done when a table is made, not when it is saved, so a loaded table equals the saved one.
"""

import numpy as np

#: Binary digits after the first. The ten decimal digits of an estimate are far beyond what a fit
#: converges to, and the five of a band's end beyond what any approximation of an error gives.
ESTIMATE_BITS = 32
BAND_BITS = 16
_FRACTION_BITS = 52


def shortened(values: np.ndarray, bits: int = ESTIMATE_BITS, *, up: bool = False) -> np.ndarray:
    """Doubles rounded towards zero, or `up` away from it, to so many binary digits.

    Order is kept, and so are NaN, infinity, and whole numbers below 2 to the power of `bits`.
    """
    dropped = np.uint64(2 ** (_FRACTION_BITS - bits) - 1)
    pattern = np.asarray(values, np.float64).view(np.uint64)
    return ((pattern + dropped if up else pattern) & ~dropped).view(np.float64)


def shortened_band(values: np.ndarray, side: str) -> np.ndarray:
    """The "lower" or "upper" end of a band, which only gets wider."""
    ends = shortened(values, BAND_BITS, up=side == "upper")
    negative = np.flatnonzero(values < 0)
    ends.flat[negative] = shortened(values.flat[negative], BAND_BITS, up=side == "lower")
    return ends

"""Shape buckets, so that other dates, regions and horizons reuse the same compiled kernels."""

from typing import Any

import jax
import numpy as np

#: The regions in a block of a kernel that keeps a few series of each.
BLOCK_REGIONS = 128

_FEWEST_DAYS = 256
_HORIZONS = (32, 96, 192, 368)


def day_bucket(days: int) -> int:
    """The padded length of a series: 256, 512, then every multiple of 512."""
    return _FEWEST_DAYS if days <= _FEWEST_DAYS else -(-days // 512) * 512


def horizon_bucket(days: int) -> int:
    """The padded number of days ahead."""
    return next(bucket for bucket in _HORIZONS if bucket >= days)


def last_days(series: np.ndarray, days: int) -> np.ndarray:
    """The last `days` columns, with the first repeated in front where there are too few."""
    missing = days - series.shape[-1]
    return np.pad(series, ((0, 0), (missing, 0)), "edge") if missing > 0 else series[:, -days:]


def cast(arrays: Any, dtype: Any) -> Any:
    """The floating-point arrays of a pytree in another precision."""
    return jax.tree.map(lambda x: x.astype(dtype) if x.dtype.kind == "f" else x, arrays)

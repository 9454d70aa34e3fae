"""Operations on many daily series at once: one row each, days along the last axis."""

import numpy as np
from jaxtyping import Bool, Float, Int

Series = Float[np.ndarray, "row day"]
Mask = Bool[np.ndarray, "row day"]


def smooth(values: Series, days: int) -> Series:
    """The centred mean over `days`, with the window cut short at both ends."""
    length = values.shape[1]
    day = np.arange(length)
    low, high = np.maximum(day - days // 2, 0), np.minimum(day + days // 2 + 1, length)
    total = np.pad(np.cumsum(values, axis=1), ((0, 0), (1, 0)))
    return (total[:, high] - total[:, low]) / (high - low)


def increments(cumulative: Series) -> Series:
    """Daily changes. The first day has none, since its count covers an unknown time."""
    return np.diff(cumulative, axis=1, prepend=cumulative[:, :1])


def accumulate(daily: Series) -> Series:
    """Running totals that are unknown on the days whose count is unknown."""
    return np.where(np.isnan(daily), np.nan, np.nancumsum(daily, axis=1))


def previous(mask: Mask) -> Int[np.ndarray, "row day"]:
    """The latest day up to each day on which `mask` holds, or -1."""
    day = np.arange(mask.shape[1], dtype=np.int32)
    return np.maximum.accumulate(np.where(mask, day, np.int32(-1)), axis=1)


def following(mask: Mask) -> Int[np.ndarray, "row day"]:
    """The earliest day from each day on which `mask` holds, or the number of days."""
    return mask.shape[1] - 1 - previous(mask[:, ::-1])[:, ::-1]


def first_day(mask: Mask) -> Int[np.ndarray, " row"]:
    """The first day on which `mask` holds, or -1."""
    return np.where(mask.any(axis=1), mask.argmax(axis=1), -1)


def last_day(mask: Mask) -> Int[np.ndarray, " row"]:
    """The last day on which `mask` holds, or -1."""
    return np.where(mask.any(axis=1), mask.shape[1] - 1 - mask[:, ::-1].argmax(axis=1), -1)


def at(values: np.ndarray, rows: np.ndarray, days: np.ndarray) -> np.ndarray:
    """The values on some days, or windows of days, of some rows; the ends repeat outward."""
    return values[rows if days.ndim == 1 else rows[:, None], np.clip(days, 0, values.shape[1] - 1)]


def spans(shape: tuple[int, ...], rows: np.ndarray, start: np.ndarray, end: np.ndarray) -> Mask:
    """A mask of the days from `start` up to, but not including, `end` in each of some rows."""
    mask = np.zeros(shape, bool)
    length = end - start
    day = np.arange(length.sum()) + np.repeat(start - (np.cumsum(length) - length), length)
    mask[np.repeat(rows, length), day] = True
    return mask


def hold(values: Series, before: float = 0.0) -> Series:
    """Fill each gap with the last known value, and the days before the first with `before`."""
    filled = values.copy()
    rows = np.flatnonzero(np.isnan(values).any(axis=1))
    last = previous(~np.isnan(values[rows]))
    filled[rows] = np.where(last < 0, before, at(values, rows, last))
    return filled


def interpolate(values: Series) -> Series:
    """Bridge each gap with a straight line; zero before the first value, level after the last."""
    filled = values.copy()
    rows = np.flatnonzero(np.isnan(values).any(axis=1))
    known = ~np.isnan(values[rows])
    index, day = np.nonzero(~known)
    last, next_ = previous(known)[index, day], following(known)[index, day]
    row = rows[index]
    low = at(values, row, last)
    high = np.where(next_ < values.shape[1], at(values, row, next_), low)
    filled[row, day] = np.where(last < 0, 0.0, low + (high - low) * (day - last) / (next_ - last))
    return filled


def sum_rows(values: np.ndarray, index: np.ndarray, count: int) -> np.ndarray:
    """Add the rows that share an index from 0 to `count` - 1; rows with index -1 are dropped."""
    total = np.zeros((count, *values.shape[1:]))
    order = np.argsort(index, kind="stable")[np.count_nonzero(index < 0) :]
    if len(order):
        present, starts = np.unique(index[order], return_index=True)
        total[present] = np.add.reduceat(values[order], starts, axis=0, dtype=float)
    return total


def runs(mask: Mask) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each run of marked days: its row, its first day, and the day after its last."""
    padded = np.zeros((len(mask), mask.shape[1] + 1), bool)
    padded[:, :-1] = mask
    edges = np.flatnonzero(np.diff(padded.ravel(), prepend=False))
    rows, start = np.divmod(edges[::2], padded.shape[1])
    return rows, start, start + edges[1::2] - edges[::2]

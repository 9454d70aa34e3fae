"""The best pair of columns, positives and tests, for each state in JHU's testing file."""

from dataclasses import replace

import numpy as np

from sirdc_jax.data.reading.layouts import TEST_PAIRS
from sirdc_jax.data.reading.parts import Part
from sirdc_jax.data.series import Series, hold, previous

#: A pair is given up once its count of tests has not risen for this many days.
_PATIENCE = 10


def best_pairs(part: Part, notes: list[str]) -> Part:
    """The table with one pair: on each day, the first of `TEST_PAIRS` that is being kept up."""
    roles = [pair for pair in TEST_PAIRS if set(pair) <= part.series.keys()]
    pairs = np.array([[part.series[role] for role in pair] for pair in roles])
    best = np.stack([_splice(pairs[:, :, row], part.days) for row in range(pairs.shape[2])], axis=1)
    usual = (np.isnan(best) | (best == pairs[0])).all(axis=(0, 2))
    if others := sorted(part.places["location"][~usual].dropna()):
        notes.append(
            f"{part.name}: where the usual columns are empty or stand still, another pair of "
            f"positives and tests was used, for {', '.join(others)}."
        )
    return replace(part, series={"positives": best[0], "tests": best[1]})


def _splice(pairs: np.ndarray, days: np.ndarray) -> Series:
    """One state's (pair, series, day) counts as (series, day), running on across each change."""
    pairs = np.where(np.isnan(pairs).any(axis=1, keepdims=True), np.nan, pairs)
    rises = np.diff(hold(pairs[:, 1]), axis=1, prepend=0) > 0
    latest = previous(rises)
    alive = (latest >= 0) & ((days - days[latest]).astype(int) < _PATIENCE)
    decided = previous(alive.any(axis=0)[None])[0]
    choice = alive.argmax(axis=0)[np.where(decided < 0, alive.any(axis=0).argmax(), decided)]
    best = pairs[choice[0]].copy()
    for day in np.flatnonzero(np.diff(choice)) + 1:
        old, new = choice[day - 1], choice[day]
        since = day - 1 if alive[old, day] else latest[old, day]
        start = since if alive[new, since] else day
        if start == day and alive[old, day]:  # a better pair is back; what it missed is counted
            since, best[:, day] = day, hold(best[:, : day + 1])[:, -1]
        reached = hold(best[:, : since + 1])[:, -1:]
        best[:, since + 1 :] = np.nan
        best[:, day:] = reached + pairs[new][:, day:] - hold(pairs[new])[:, [start]]
    return best

"""Rows that are the sum of other rows, whatever they are called."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from sirdc_jax.data.series import Series, hold

#: A total may differ from its members by this share of its new counts, since it often holds some
#: that belong to no listed place; and they may have this share more people.
_COUNT_SLACK, _PEOPLE_SLACK = 0.03, 0.1
#: A row is judged on its first reports with new counts, so that later days do not undo the
#: finding, and failing that on all. With few reports it must be the sum exactly.
_REPORTS, _FEW_REPORTS, _FEWEST_REPORTS = 28, 10, 4
#: Sums of any subset are looked for among at most this many rows; with more rows than reports,
#: only among the largest.
_MOST_ROWS, _LARGEST_ROWS = 500, 60


def find_sums(regions: pd.DataFrame, counts: Series, subsets: bool) -> list[int]:
    """The rows of cumulative counts that are sums of others.

    The members tried are the rest of a row's group, the group that it names, the ids that begin
    with its own, all other rows, and with `subsets` any rows at all. Sums of sums may be left
    for another call.
    """
    if len(counts) < 3:
        return []
    counts = hold(counts) if np.isnan(counts).any() else counts
    people = regions["population"].to_numpy(float)
    placed = (regions["kind"] != "unallocated").to_numpy()
    probe = counts[:, :: -max(counts.shape[1] // 40, 1)]
    found: list[int] = []
    for row, members in _candidates(regions, probe, counts if subsets else None):
        if row in found or not placed[row] or len(members) < 2:
            continue
        # Places with next to no cases cannot be told in or out of a sum, so the people of the
        # members may fall short.
        if np.nansum(people[members[placed[members]]]) > people[row] * (1 + _PEOPLE_SLACK):
            continue
        close = np.abs(probe[members].sum(axis=0) - probe[row]) < 2 * _COUNT_SLACK * probe[row]
        if close.any() and _adds_up(counts[row], counts[members]):
            found.append(row)
    return found


def _candidates(
    regions: pd.DataFrame, probe: Series, counts: Series | None
) -> Iterator[tuple[int, np.ndarray]]:
    size = probe.sum(axis=1)
    ids, names, groups = (regions[c].to_numpy(object) for c in ("location", "name", "group"))
    code, labels = pd.factorize(groups)
    order = np.argsort(code, kind="stable")
    by_group = dict(zip(labels, np.split(order, np.cumsum(np.bincount(code))[:-1]), strict=True))
    for rows in [*by_group.values(), order]:
        if len(rows) > 2:
            largest = rows[size[rows].argmax()]
            yield largest, rows[rows != largest]
    if counts is None:
        return
    for texts in (ids, names):
        for row in np.flatnonzero(pd.Index(texts).isin(labels)):
            yield int(row), np.setdiff1d(by_group[texts[row]], row)
    ordered = ids.astype(str)
    stems = regions["location"].str.replace("(..)000$", r"\1", regex=True).to_numpy(str)
    starts, ends = (ordered.searchsorted(np.char.add(stems, end)) for end in ("", "\U0010ffff"))
    for row in np.flatnonzero(ends - starts > 2):
        yield int(row), np.setdiff1d(np.arange(starts[row], ends[row]), row)
    if len(counts) <= _MOST_ROWS:
        yield from _subsets(counts, size)


def _subsets(counts: Series, size: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Rows whose new counts are a combination of smaller rows', with the rows that weigh 1."""
    rows = np.argsort(size, kind="stable")[np.count_nonzero(size <= 0) :]
    new = np.diff(counts[rows], axis=1, prepend=0)
    new = new[:, new.any(axis=0)]
    if len(rows) < 3 or new.shape[1] < _FEW_REPORTS:
        return
    if len(rows) > new.shape[1]:  # any row is then a combination, but few are one with no minus
        from scipy.optimize import nnls

        scaled = new / np.sqrt(np.abs(new).sum(axis=0))
        for rank in range(max(len(rows) - _LARGEST_ROWS, 2), len(rows)):
            with suppress(RuntimeError):  # no convergence, so no exact sum
                weights, _ = nnls(scaled[:rank].T, scaled[rank], maxiter=30 * rank)
                yield rows[rank], rows[:rank][weights > 0.5]
        return
    beyond = np.abs(np.diag(np.linalg.qr(new.T, mode="r")))
    dependent = beyond < 1e-3 * np.linalg.norm(new, axis=1)
    if dependent.any():
        weights = np.linalg.lstsq(new[~dependent].T, new[dependent].T, rcond=None)[0]
        for row, weight in zip(rows[dependent], weights.T, strict=True):
            yield row, rows[~dependent][weight > 0.5]


def _adds_up(total: np.ndarray, members: Series) -> bool:
    new, parts = np.diff(total, prepend=0), np.diff(members, axis=1, prepend=0)
    reports = np.flatnonzero(new)
    if len(reports) < _FEWEST_REPORTS:
        return False
    slack = _COUNT_SLACK if len(reports) >= _FEW_REPORTS else 0
    for end in (reports[:_REPORTS][-1] + 1, len(new)):
        whole, pieces = new[:end], parts[:, :end]
        scale = np.abs(whole).sum()
        misfit = np.abs(pieces.sum(axis=0) - whole).sum()
        # Rows in fixed proportions, as in made-up data, add up to one another by accident.
        largest = pieces[pieces.sum(axis=1).argmax()]
        unlike = np.abs(largest - whole * largest.sum() / max(whole.sum(), 1)).sum()
        if misfit <= slack * scale and unlike > max(2 * misfit, 0.01 * scale):
            return True
    return False

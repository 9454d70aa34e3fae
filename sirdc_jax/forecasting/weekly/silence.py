"""Zeros that are missing reports, and the reports that catch up on them."""

import numpy as np

SURELY_NOT_ZERO = 12  # A zero after a week of more than this is a missing report,
LONGEST_SILENCE = 4  # for up to this many weeks in a row.


def without_silence(logs: np.ndarray) -> np.ndarray:
    """log(1 + count) by location and week, with missing reports as gaps.

    The report after a silence is divided among the weeks that it covers, if that brings it nearer
    to the last count before.
    """
    weeks = logs.T.copy()
    last, silent_for = np.zeros((2, len(logs)))
    for week in weeks:
        silent = (week == 0) & (last > np.log1p(SURELY_NOT_ZERO)) & (silent_for < LONGEST_SILENCE)
        divided = np.log1p(np.expm1(week) / (1 + silent_for))
        np.copyto(week, divided, where=(silent_for > 0) & (abs(divided - last) < abs(week - last)))
        week[silent] = np.nan
        reported = np.isfinite(week)
        last = np.where(reported, week, last)
        silent_for = np.where(reported, 0, silent_for + silent)
    return weeks.T

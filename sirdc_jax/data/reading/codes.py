"""Numbers such as -99 and 999999 that stand for "unknown". Each is judged by the days before it."""

import numpy as np

from sirdc_jax.data.series import Mask, Series, at, following, previous

_STEMS = [digit * length for digit in "9876" for length in range(2, 11)]
_STEMS += ["9" * length + last for length in range(1, 10) for last in "87"]
NEGATIVE_CODES = np.array([-float(stem) for stem in _STEMS if stem[0] == "9" or len(stem) > 2])
POSITIVE_CODES = np.array([float(s) for s in _STEMS if len(s) > 3 or s == "999"])
#: These are ordinary corrections too, so they are codes only amid counts of `_BUSY` or more.
_SMALL_CODES, _BUSY = (-1.0, -9.0), 20
#: A column that has had this many other negative values publishes corrections, and in it a code
#: of up to three digits is taken as one.
_CORRECTIONS = 3
#: A positive code is this many times the largest count in the `_RECENT` reports before it.
_OUT_OF_SCALE, _RECENT = 5, 14


def find_codes(values: Series, new: bool) -> Mask | None:
    """Which cells of a count hold a code, if any do. `new` is for counts per day or week."""
    codes = np.zeros(values.shape, bool)
    rows = np.flatnonzero((values < 0).any(axis=1))
    if len(rows):
        codes[rows] = _negative(values[rows]) if new else _negative_total(values[rows])
    large = np.flatnonzero(values >= POSITIVE_CODES.min())
    large = large[np.isin(values.flat[large], POSITIVE_CODES)]
    rows = np.unique(large // values.shape[1])
    if len(rows):
        codes[rows] |= _positive(np.where(values[rows] < 0, np.nan, values[rows]), new)
    return codes if codes.any() else None


def _negative_total(values: Series) -> Mask:
    return np.isin(values, NEGATIVE_CODES)


def _negative(values: Series) -> Mask:
    listed, small = np.isin(values, NEGATIVE_CODES), np.isin(values, _SMALL_CODES)
    so_far = np.nancumsum(np.maximum(values, 0), axis=1)
    # No correction takes back more than was ever counted.
    impossible = values < -so_far
    others = np.cumsum(((values < 0) & ~listed & ~small & ~impossible).sum(axis=0))
    corrects = others >= _CORRECTIONS
    usual = (so_far - np.pad(so_far, ((0, 0), (7, 0)))[:, :-7]) / 7
    doubtful = listed | (small & (usual >= _BUSY))
    return impossible | (listed & (values < -999)) | (doubtful & ~corrects)


def _positive(values: Series, new: bool) -> Mask:
    suspect = np.isin(values, POSITIVE_CODES)
    sound = ~suspect & ~np.isnan(values)
    rows, days = np.nonzero(suspect)
    last = previous(sound)[rows, days]
    last = np.where(last < 0, following(sound)[rows, days], last)  # none yet: the first to come
    recent = at(np.where(sound, values, np.nan), rows, last[:, None] - np.arange(_RECENT))
    largest, level = np.fmax.reduce(recent, axis=1), recent[:, 0]
    given = values[rows, days]
    if new:
        # A few digits may be a real backlog, so they must stand out further.
        odd = given > _OUT_OF_SCALE * np.where(given < 9000, 2, 1) * (largest + 10)
    else:
        step = np.fmax.reduce(np.abs(np.diff(recent, axis=1)), axis=1, initial=0)
        reach = _OUT_OF_SCALE * (step + 10) * np.abs(days - last)
        odd = (np.abs(given - level) > reach) & ((given > 2 * level) | (given < level / 2))
    suspect[rows, days] = odd
    return suspect

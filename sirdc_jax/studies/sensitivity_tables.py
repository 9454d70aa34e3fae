"""The tidy tables of a sensitivity study."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sirdc_jax.fitting.derivatives import Answer
from sirdc_jax.fitting.interface import FittedRegions
from sirdc_jax.results.columns import BAND_DEVIATIONS, repeat_text


class Points(NamedTuple):
    """The outputs that are differentiated, each with its date and its row of the padded series."""

    outputs: tuple[str, ...]
    dates: pd.DatetimeIndex
    rows: np.ndarray

    def pick(self, series: dict[str, np.ndarray]) -> np.ndarray:
        """Each point's value, from series by name that are shaped (region, day, ...)."""
        names = (name.removeprefix("forecast_") for name in self.outputs)
        return np.stack([series[n][:, row] for n, row in zip(names, self.rows, strict=True)], 1)


def _keys(
    fitted: FittedRegions, points: Points, question: str, answer: Answer, repeats: int
) -> tuple[np.ndarray, np.ndarray, dict]:
    """The region and point of each row, in region order and from day 1, and the key columns."""
    order = np.argsort(fitted.rows)
    row, point = np.nonzero(points.rows >= fitted.start[order, None])
    region, point = np.repeat(order[row], repeats), np.repeat(point, repeats)
    columns = {
        "question": repeat_text([question], np.zeros(len(region), int)),
        "location": repeat_text(fitted.fit.regions["location"], fitted.rows[region]),
        "date": points.dates[point],
        "output": repeat_text(points.outputs, point),
        "value": answer.values[region, point],
    }
    return region, point, columns


def _proportional(fitted: FittedRegions, answer: Answer) -> tuple[np.ndarray, np.ndarray]:
    """The derivatives, NaN where flagged, and the same times each parameter's value."""
    slopes = np.where((answer.flags != "")[:, None, None], np.nan, answer.slopes)
    return slopes, slopes * fitted.fit.regions[list(fitted.parameters)].to_numpy()[
        fitted.rows, None
    ]


def _relative(change: np.ndarray, value: np.ndarray) -> np.ndarray:
    """change/value, where an output that is 0 counts as not moving."""
    return change / np.where(value > 0, value, np.inf)


def sensitivity_table(
    fitted: FittedRegions, points: Points, answers: dict[str, Answer]
) -> pd.DataFrame:
    """One row per question, region, date, output and parameter."""
    parts = []
    for question, answer in answers.items():
        region, point, columns = _keys(fitted, points, question, answer, len(fitted.parameters))
        parameter = np.arange(len(region)) % len(fitted.parameters)
        slope, scaled = (x[region, point, parameter] for x in _proportional(fitted, answer))
        refitted = answer.alpha_refitted[region] & (parameter != len(fitted.parameters) - 1)
        value = columns.pop("value")
        columns |= {
            "parameter": repeat_text(fitted.parameters, parameter),
            "value": value,
            "derivative": slope,
            "elasticity": _relative(scaled, value),
            "alpha": repeat_text(["held", "refitted"], refitted.astype(int)),
            "flag": repeat_text(answer.flags.tolist(), region),
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def interval_table(
    fitted: FittedRegions, points: Points, answers: dict[str, Answer], uncertainty: dict[str, float]
) -> pd.DataFrame:
    """First-order intervals. They are symmetric in the logarithm, so they stay above 0."""
    shares = np.array([uncertainty.get(name, 0) for name in fitted.parameters])
    parts = []
    for question, answer in answers.items():
        region, point, columns = _keys(fitted, points, question, answer, 1)
        error = np.linalg.norm(_proportional(fitted, answer)[1] * shares, axis=-1)[region, point]
        value = columns["value"]
        reach = np.exp(np.minimum(BAND_DEVIATIONS * _relative(error, value), 50))
        columns |= {"standard_error": error, "lower": value / reach, "upper": value * reach}
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)

"""The tidy tables of a sensitivity study."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from sirdc_jax.models.interface import Task
from sirdc_jax.results.columns import BAND, repeat_text
from sirdc_jax.studies.derivatives import PARAMETERS


class Points(NamedTuple):
    """The outputs that are differentiated, each with its date and its row of the padded series."""

    outputs: tuple[str, ...]
    dates: pd.DatetimeIndex
    rows: np.ndarray


class Answer(NamedTuple):
    """One question's answer for each fitted region.

    Attributes:
        values: Shaped (region, point).
        slopes: Shaped (region, point, parameter).
        flags: Why a region has no derivative; empty where it has.
        alpha_refitted: Whether the region's α follows the other parameters.
    """

    values: np.ndarray
    slopes: np.ndarray
    flags: np.ndarray
    alpha_refitted: np.ndarray


def _keys(
    task: Task, points: Points, question: str, answer: Answer, repeats: int
) -> tuple[np.ndarray, np.ndarray, dict]:
    """The region and point of each row, in region order and from day 1, and the key columns."""
    order = np.argsort(task.rows)
    row, point = np.nonzero(points.rows >= task.fitted.batch.reports.start[order, None])
    region, point = np.repeat(order[row], repeats), np.repeat(point, repeats)
    columns = {
        "question": repeat_text([question], np.zeros(len(region), int)),
        "location": repeat_text(task.fit.regions["location"], task.rows[region]),
        "date": points.dates[point],
        "output": repeat_text(points.outputs, point),
        "value": answer.values[region, point],
    }
    return region, point, columns


def _proportional(task: Task, answer: Answer) -> tuple[np.ndarray, np.ndarray]:
    """The derivatives, NaN where flagged, and the same times each parameter's value."""
    slopes = np.where((answer.flags != "")[:, None, None], np.nan, answer.slopes)
    return slopes, slopes * task.fit.regions[list(PARAMETERS)].to_numpy()[task.rows, None]


def _relative(change: np.ndarray, value: np.ndarray) -> np.ndarray:
    """change/value, where an output that is 0 counts as not moving."""
    return change / np.where(value > 0, value, np.inf)


def sensitivity_table(task: Task, points: Points, answers: dict[str, Answer]) -> pd.DataFrame:
    """One row per question, region, date, output and parameter."""
    parts = []
    for question, answer in answers.items():
        region, point, columns = _keys(task, points, question, answer, len(PARAMETERS))
        parameter = np.arange(len(region)) % len(PARAMETERS)
        slope, scaled = (x[region, point, parameter] for x in _proportional(task, answer))
        refitted = answer.alpha_refitted[region] & (parameter != PARAMETERS.index("alpha"))
        value = columns.pop("value")
        columns |= {
            "parameter": repeat_text(PARAMETERS, parameter),
            "value": value,
            "derivative": slope,
            "elasticity": _relative(scaled, value),
            "alpha": repeat_text(["held", "refitted"], refitted.astype(int)),
            "flag": repeat_text(answer.flags.tolist(), region),
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def interval_table(
    task: Task, points: Points, answers: dict[str, Answer], uncertainty: dict[str, float]
) -> pd.DataFrame:
    """First-order intervals. They are symmetric in the logarithm, so they stay above 0."""
    shares = np.array([uncertainty.get(name, 0) for name in PARAMETERS])
    parts = []
    for question, answer in answers.items():
        region, point, columns = _keys(task, points, question, answer, 1)
        error = np.linalg.norm(_proportional(task, answer)[1] * shares, axis=-1)[region, point]
        value = columns["value"]
        reach = np.exp(np.minimum(special.ndtri(BAND[1]) * _relative(error, value), 50))
        columns |= {"standard_error": error, "lower": value / reach, "upper": value * reach}
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)

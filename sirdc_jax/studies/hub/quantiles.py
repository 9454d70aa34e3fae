"""The forecast of one target: its series and leads from the hub's table, and its quantiles."""

import datetime
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sirdc_jax.data.us import county_state, state_code
from sirdc_jax.errors import InputError
from sirdc_jax.forecasting.weekly import WeeklySeries, forecast_weeks
from sirdc_jax.studies.hub.target_data import read_populations, spelled_as
from sirdc_jax.studies.hub.tasks import Request, Unforecastable

STALE_WEEKS = 8  # Data this much older than a round are those of a clone that was not updated.
SILENT_WEEKS = 4  # A location without a report for this long is no longer in the hub's total.
TOTAL_DRAWS = 4000
TOTAL_TOLERANCE = 0.02  # A total may include small places that the hub does not list.

_BY_REPORT_DATE = re.compile(r"case|death", re.I)
_LAGGING = re.compile(r"death|(?<![a-z])cum", re.I)


def forecast_target(
    folder: Path,
    data: pd.DataFrame,
    request: Request,
    stratum: dict[str, Any],
    day: datetime.date,
    notes: list[str],
) -> pd.DataFrame:
    """The submission's rows for one target and one combination of its other task ids."""
    counts, leading, places = _series(data, request, stratum, day, notes)
    last_week = counts.last_week.item()
    weeks = request.weeks(day, last_week.weekday())
    late = (day - last_week).days // 7
    if late > STALE_WEEKS:
        raise Unforecastable(f"its last week is {last_week}; update the clone")
    if late > 1:
        notes.append(f"{request.target}: the last week published before the round is {last_week}.")

    steps = [(end - last_week).days // 7 for end in weeks.values()]
    population = read_populations(folder, places)
    values = _quantiles(counts, leading, places, population, steps, request)

    asked = request.locations or places
    values = values[pd.Index(places).get_indexer(asked)]
    known = np.isfinite(values).all((1, 2))
    if not known.any():
        raise Unforecastable("none of its locations is in the time series")
    recent = dict(zip(places, _reporting(counts), strict=True))
    silent = known & [not recent[place] for place in asked]
    for chosen, remark in (
        (~known, "left out, for want of any count"),
        (silent, f"no count in the last {SILENT_WEEKS} weeks"),
    ):
        if chosen.any():
            notes.append(f"{request.target}: {remark}: {', '.join(np.array(asked)[chosen])}.")

    rows = pd.MultiIndex.from_product(
        [np.array(asked)[known], list(weeks), request.levels],
        names=["location", "horizon", "output_type_id"],
    ).to_frame(index=False)
    if request.end_column:
        rows[request.end_column] = rows["horizon"].map({h: str(end) for h, end in weeks.items()})
    least, most = np.ceil(request.limits[0]), np.floor(request.limits[1])
    value = np.clip(values[known].round(), least, most).astype(np.int64).ravel()
    return rows.assign(
        **request.fixed, **request.keys, **stratum, output_type="quantile", value=value
    )


def _series(
    data: pd.DataFrame,
    request: Request,
    stratum: dict[str, Any],
    day: datetime.date,
    notes: list[str],
) -> tuple[WeeklySeries, list[WeeklySeries], list[str]]:
    """The target's counts, the hub's other series, and the locations of their rows."""
    for name, value in stratum.items():
        if name in data:
            data = data[data[name] == str(value)]
        elif any(other[name] != value for other in request.strata):
            raise Unforecastable(f"the time series has no column {name}")
    if "location" in data:
        data = data.assign(location=spelled_as(data["location"], request.locations))
    elif len(request.locations) > 1:
        raise Unforecastable("the time series has no column location")
    else:
        data = data.assign(location=(request.locations or [""])[0])

    keys = {name: str(value) for name, value in request.keys.items() if name in data}
    if not keys and "target" in data:
        keys = {"target": request.target}
    tables = dict(iter(data.groupby(list(keys), observed=True))) if keys else {(): data}
    own = tables.pop(tuple(keys.values()), data[:0])
    if not (own["observation"] >= 0).any():
        raise Unforecastable(f"the time series has no count of it from before {day}")
    repeated = own.duplicated([name for name in ("location", "date", "as_of") if name in own])
    if repeated.any():
        notes.append(f"{request.target}: {repeated.sum():,} rows are repeated; the last is used.")

    places = list(dict.fromkeys([*request.locations, *sorted(own["location"].dropna().unique())]))
    eve = day - datetime.timedelta(days=1)
    try:
        counts = WeeklySeries.from_table(own, "observation", places, eve)
    except InputError as error:
        raise Unforecastable("the dates of its time series are not whole weeks apart") from error
    leading = []
    for names, table in tables.items():
        name = " ".join(names)
        if not _LAGGING.search(name):
            try:
                leading.append(WeeklySeries.from_table(table, "observation", places, eve))
            except InputError:
                notes.append(f"{request.target}: {name} is not weekly, and is not used to lead it.")
    return counts, leading, places


def _quantiles(
    counts: WeeklySeries,
    leading: Sequence[WeeklySeries],
    places: Sequence[str],
    population: np.ndarray | None,
    steps: Sequence[int],
    request: Request,
) -> np.ndarray:
    """Places by steps by levels. A place that is the sum of the others is forecast as that sum."""
    total, multiple = _total(counts.values)
    parts = np.arange(len(places)) != total
    states = [county_state(place) for place in np.array(places)[parts]]
    forecast = forecast_weeks(
        counts.of(parts),
        steps,
        kind="cases" if _BY_REPORT_DATE.search(request.target) else "admissions",
        leading=[lead.of(parts) for lead in leading],
        population=None if population is None else population[parts],
        groups=states if all(states) else None,
        us_holidays=all(states) or "US" in places or all(map(state_code, places)),
    )
    values = np.empty((len(places), len(steps), len(request.levels)))
    values[parts] = forecast.quantiles(request.levels)
    if total is not None:
        summed = forecast.known & _reporting(counts)[parts]
        draws = max(TOTAL_DRAWS * 60 // max(len(places), 60), 500)
        sums = multiple * forecast.draws(draws)[summed].sum(0)
        values[total] = np.quantile(sums, request.levels, axis=1).T
    return values


def _total(counts: np.ndarray) -> tuple[int | None, float]:
    """The row that is the sum of the others, if there is one, and its multiple of that sum."""
    recent = np.nan_to_num(counts[:, -26:])
    largest = int(recent.sum(1).argmax())
    rest = recent.sum(0) - recent[largest]
    both = (recent[largest] > 0) & (rest > 0)
    if len(counts) < 3 or not both.any():
        return None, 1.0
    ratios = recent[largest, both] / rest[both]
    if np.median(abs(ratios - 1)) > TOTAL_TOLERANCE:
        return None, 1.0
    return largest, float(np.median(ratios))


def _reporting(counts: WeeklySeries) -> np.ndarray:
    known = np.isfinite(counts.values)
    return known[:, known.any(0)][:, -SILENT_WEEKS:].any(1)

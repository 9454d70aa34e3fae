"""One sheet as places, days and a matrix for each series."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sirdc_jax.data.panel import check_size
from sirdc_jax.data.reading.dates import parse_dates
from sirdc_jax.data.reading.layouts import JHU, JHU_TESTS, OWN, USAFACTS, mapping_hint
from sirdc_jax.data.reading.numbers import read_numbers
from sirdc_jax.data.reading.options import COUNTS, SERIES, Options
from sirdc_jax.data.reading.places import find_places
from sirdc_jax.data.reading.sheet import Sheet, data_rows
from sirdc_jax.data.reading.versions import Rows, Versions
from sirdc_jax.errors import InputError

#: The series of a table with a column for each day, whose header does not say what it counts.
UNNAMED = "counts"


@dataclass
class Part:
    """What one table contributes to a panel.

    Attributes:
        name: The table's name in messages.
        publisher: Whose layout it has.
        header: Its column names.
        by_group: Whether its rows are groups, not regions.
        places: `location`, `name`, `group`, `kind` and `population`, with NaN where not given.
        days: The days that it has, in order; none in a table of populations.
        series: A place × day matrix for each series.
        duplicates: The cells given more than once: `location, date, series, detail`.
        coded: As in `Layout`.
        versions: All its rows, if it has an `as_of` column. The rest is of the last version.
    """

    name: str
    publisher: str
    header: list[str]
    by_group: bool
    places: pd.DataFrame
    days: np.ndarray
    series: dict[str, np.ndarray]
    duplicates: list[pd.DataFrame]
    coded: bool = False
    versions: Versions | None = None

    def has(self, series: str) -> bool:
        """Whether it has a series, as totals or as new counts."""
        return series in self.series or f"new_{series}" in self.series

    @property
    def has_counts(self) -> bool:
        """Whether it has cases, deaths or admissions."""
        return any(map(self.has, COUNTS))

    def published_by(self, day: np.datetime64) -> "Part | None":
        """The table as it stood on a day; None if it had not appeared."""
        if self.versions is None:
            return self
        rows = self.versions.rows.take(self.versions.in_force(day))
        if not len(rows.place):
            return None
        listed = np.bincount(rows.place, minlength=len(self.places)) > 0
        dated = np.bincount(rows.day[:, 0], minlength=len(self.days)) > 0
        place, when = (np.cumsum(listed) - 1)[rows.place], (np.cumsum(dated) - 1)[rows.day]
        places = self.places if listed.all() else self.places[listed]
        if "population" in rows.numbers:
            people = _population(rows.numbers["population"], place, when, len(places))
            places = places.assign(population=people)
        shape = (len(places), int(dated.sum()))
        cell = place[:, None] * shape[1] + when
        series = {
            role: _matrix(cell, values, shape)
            for role, values in rows.numbers.items()
            if role != "population"
        }
        if "cases" in self.series and "cases" not in series:  # states' tests, taken as counts
            series = {"cases": series["positives"], "deaths": series["deaths"]}
        return replace(self, places=places, days=self.days[dated], series=series, duplicates=[])


def to_part(sheet: Sheet, options: Options) -> Part:
    """Read the places, dates and numbers of a sheet, and set each number on its place and day."""
    sheet = data_rows(sheet)
    layout = sheet.layout
    places, place = find_places(sheet)
    days, day = _calendar(sheet, options)
    check_size(len(places), int(np.ptp(days).astype(int)) + 1 if len(days) else 0, sheet.name)

    wanted = (*SERIES, "positives", "population")
    columns: dict[str, Sequence[int]] = {r: [i] for r, i in layout.columns.items() if r in wanted}
    if layout.days:
        columns[UNNAMED] = layout.days
    numbers = read_numbers(sheet, columns, options.decimal)
    versions = None
    if "as_of" in layout.columns and len(days):
        rows = Rows(place, day, numbers)
        versions = Versions.of(rows, _published(sheet, options))
        last = versions.in_force(versions.dates[-1])
        sheet, rows = sheet.keep(last), rows.take(last)
        place, day, numbers = rows.place, rows.day, rows.numbers
    places["population"] = _population(numbers.pop("population", None), place, day, len(places))

    counts = any(role.endswith(COUNTS) for role in numbers)
    by_group = layout.publisher == OWN and "location" not in layout.columns and not counts
    part = Part(sheet.name, layout.publisher, list(sheet.header), by_group, places, days, {}, [])
    part.coded, part.versions = layout.coded, versions
    for role, values in numbers.items():
        _place_values(part, sheet, role, place[:, None] * len(days) + day, values)
    return part


def _calendar(sheet: Sheet, options: Options) -> tuple[np.ndarray, np.ndarray]:
    """The sheet's days in order, and each cell's index in them, as one row or as one column."""
    layout = sheet.layout
    usual = "mdy" if layout.publisher in (JHU, JHU_TESTS, USAFACTS) else None
    if layout.days:

        def in_header(index: int, problem: str) -> InputError:
            return InputError(f"{sheet.name}, header of column {layout.days[index] + 1}: {problem}")

        texts = [sheet.header[column] for column in layout.days]
        dates = parse_dates(texts, options.date_order, usual, in_header)
        days, day = np.unique(dates, return_inverse=True)
        return days, day[None, :]
    if "date" not in layout.columns:
        return np.empty(0, "datetime64[D]"), np.zeros((1, 1), int)
    codes, values = sheet.texts(layout.columns["date"])

    def in_column(index: int, problem: str) -> InputError:
        return sheet.error(int((codes == index).argmax()), layout.columns["date"], problem)

    dates = parse_dates(list(values), options.date_order, usual, in_column)
    days, day = np.unique(dates, return_inverse=True)
    return days, day[codes, None]


def _published(sheet: Sheet, options: Options) -> np.ndarray:
    """The day on which each row was published."""
    column = sheet.layout.columns["as_of"]
    codes, values = sheet.texts(column)

    def in_column(index: int, problem: str) -> InputError:
        remedy = "Or give --column as_of= if it is not the day of publication."
        return sheet.error(int((codes == index).argmax()), column, f"{problem} {remedy}")

    return parse_dates(list(values), options.date_order, None, in_column, calendar=False)[codes]


def _matrix(cell: np.ndarray, values: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    matrix = np.full(shape[0] * shape[1], np.nan)
    known = ~np.isnan(values)
    matrix[cell[known]] = values[known]
    return matrix.reshape(shape)


def _population(
    values: np.ndarray | None, place: np.ndarray, day: np.ndarray, count: int
) -> np.ndarray:
    """Each place's earliest positive population, so that later days cannot change it."""
    population = np.full(count, np.nan)
    if values is not None:
        known = np.flatnonzero(values[:, 0] > 0)
        when = np.broadcast_to(day[:, 0], len(place))[known]
        earliest = np.full(count, np.iinfo(int).max)
        np.minimum.at(earliest, place[known], when)
        rows = known[when == earliest[place[known]]]
        np.fmax.at(population, place[rows], values[rows, 0])
    return population


def _place_values(
    part: Part, sheet: Sheet, role: str, cell: np.ndarray, values: np.ndarray
) -> None:
    """Fill a series' matrix. Of several values for one cell the last is kept, and recorded."""
    matrix = np.full(len(part.places) * len(part.days), np.nan)
    known = ~np.isnan(values)
    matrix[cell[known]] = values[known]
    if np.count_nonzero(~np.isnan(matrix)) < np.count_nonzero(known):
        rows = np.nonzero(known)[0]
        given = pd.DataFrame({"cell": cell[known], "value": values[known], "row": rows})
        cells = given[given.duplicated("cell", keep=False)].groupby("cell")
        last = cells["value"].last()
        matrix[last.index] = last
        differ = (cells["value"].min() < cells["value"].max()).to_numpy()
        place, day = np.divmod(last.index.to_numpy(), len(part.days))
        locations = part.places["location"].to_numpy()[place]
        # Many conflicts in one place are not revisions: its rows are parts of it, or other places.
        conflicts = np.bincount(place, differ)[place]
        reported = np.count_nonzero(~np.isnan(matrix).reshape(-1, len(part.days)), axis=1)[place]
        if (split := differ & (conflicts >= 3) & (conflicts > reported / 4)).any():
            index = int(split.argmax())
            first, second = sheet.lines[cells["row"].agg(["first", "last"]).iloc[index]]
            remedy = "Sum or remove rows, so that each region has one for each day."
            if part.publisher == OWN and "location" not in sheet.layout.columns:
                remedy = "It has no location column. " + mapping_hint("location", sheet.header)
            raise InputError(
                f"{sheet.name}, {sheet.unit}s {first:,} and {second:,}: different {role} for "
                f"{locations[index]!r} on {part.days[day[index]]}, and on many more days. {remedy}"
            )
        detail = np.where(differ, "rows differ; the last was kept", "equal rows counted once")
        part.duplicates.append(
            pd.DataFrame(
                {"location": locations, "date": part.days[day], "series": role, "detail": detail}
            )
        )
    part.series[role] = matrix.reshape(len(part.places), len(part.days))

"""Several rows for one region and day: copies, revisions, parts of a sum, or single cases."""

import numpy as np
import pandas as pd

from sirdc_jax.data.reading.advice import flag
from sirdc_jax.data.reading.codes import NEGATIVE_CODES
from sirdc_jax.data.reading.layouts import OWN
from sirdc_jax.data.reading.options import COUNTS
from sirdc_jax.data.reading.sheet import Sheet
from sirdc_jax.data.reading.versions import Rows
from sirdc_jax.errors import InputError


def as_line_list(sheet: Sheet, rows: Rows, each_row: str | None) -> dict[str, np.ndarray] | None:
    """The numbers of a table that has a row for each person, as new counts; None for any other."""
    if sheet.layout.publisher != OWN or "date" not in sheet.layout.columns:
        return None
    counts = {role: values for role, values in rows.numbers.items() if role.endswith(COUNTS)}
    tested = any(role.endswith(("tests", "positivity")) for role in rows.numbers)
    if (tested and not counts) or any((values > 1).any() for values in counts.values()):
        return None
    sizes = np.unique(rows.place * (rows.day.max() + 1) + rows.day[:, 0], return_counts=True)[1]
    if counts and sizes.max() == 1:
        return None
    numbers = {role: values for role, values in rows.numbers.items() if role not in counts}
    numbers |= {"new_" + role.removeprefix("new_"): values for role, values in counts.items()}
    if each_row == "case":
        return {"new_cases": np.ones((len(rows.place), 1))} | numbers
    # A file that was pasted twice has two rows on every day; people come in any number.
    if each_row or "as_of" in sheet.layout.columns or len(set(sizes)) < 3:
        return None
    if not (sum(np.nan_to_num(values) for values in counts.values()) >= np.ones(1)).all():
        raise InputError(
            f"{sheet.name} has up to {sizes.max():,} rows for a region and day, each with counts "
            "of 0 or 1. To add them up, give --each-row part. To keep the last of each day, give "
            "--each-row revision."
        )
    sheet.notes.append(f"{sheet.name} has one row for each person, so each day's rows were added.")
    return numbers


def lay_out(cell: np.ndarray, values: np.ndarray, shape: tuple[int, int], add: bool) -> np.ndarray:
    """A place × day matrix. Several values for one cell are added, or else the last is kept."""
    matrix = np.full(shape[0] * shape[1], np.nan)
    known = ~np.isnan(values)
    if add:
        known &= ~np.isin(values, NEGATIVE_CODES)
        matrix[cell[known]] = np.bincount(cell[known], values[known])[cell[known]]
    elif known.all():
        matrix[cell] = values
    else:
        matrix[cell[known]] = values[known]
    return matrix.reshape(shape)


def record_repeats(
    sheet: Sheet,
    role: str,
    cell: np.ndarray,
    values: np.ndarray,
    matrix: pd.DataFrame,
    revisions: bool,
) -> pd.DataFrame:
    """The cells of a matrix, labelled by location and day, that were given more than once.

    Raises:
        InputError: If they differ too often to be revisions, unless the user said that they are.
    """
    known = ~np.isnan(values)
    given = pd.DataFrame({"cell": cell[known], "value": values[known], "row": np.nonzero(known)[0]})
    cells = given[given.duplicated("cell", keep=False)].groupby("cell")
    largest = cells["value"].max()
    differ = (cells["value"].min() < largest).to_numpy()
    place, day = np.divmod(largest.index.to_numpy(), matrix.shape[1])
    locations, days = matrix.index.to_numpy()[place], matrix.columns.to_numpy("M8[D]")[day]
    # Many conflicts in one place are not revisions: its rows are parts of it, or other places.
    conflicts, reported = np.bincount(place, differ)[place], matrix.count(axis=1).to_numpy()[place]
    split = differ & (conflicts >= 3) & (conflicts > reported / 4)
    if split.any() and not revisions:
        index = int(split.argmax())
        first, second = sheet.lines[cells["row"].agg(["first", "last"]).iloc[index]]
        with_total = (cells["value"].sum() == 2 * largest)[split].mean() > 0.9
        raise InputError(
            f"{sheet.name}, {sheet.unit}s {first:,} and {second:,}: different {role} for "
            f"{locations[index]!r} on {days[index]}, and on many more days. "
            + _remedy(sheet, with_total)
        )
    detail = np.where(differ, "rows differ; the last was kept", "equal rows counted once")
    return pd.DataFrame(
        {"location": locations, "date": days, "series": role, "rule": "duplicate", "detail": detail}
    )


def _remedy(sheet: Sheet, with_total: bool) -> str:
    columns, start = sheet.layout.columns, ""
    if sheet.layout.publisher == OWN and ("location" not in columns or sheet.layout.coded):
        sample = sheet.sample(whole_days=True)
        sample.known.pop("location", None)
        if (column := sample.location()) is not None:
            return f"It has no location column. Give {flag('location', sample.header[column])}."
        if "location" not in columns:
            start = "It has no location column; if its rows are of several places, add one. "
    if with_total:
        return start + "One of each day's rows is the sum of the others. Keep that row alone."
    return start + (
        "If they are parts, such as age groups, give --each-row part. If later rows correct "
        "earlier ones, give --each-row revision. If they are different measures, keep one's rows."
    )

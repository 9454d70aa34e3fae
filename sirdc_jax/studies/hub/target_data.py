"""A hub's time series and populations."""

import datetime
from collections.abc import Collection, Sequence
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv as arrow_csv
import pyarrow.parquet as parquet

from sirdc_jax.errors import InputError
from sirdc_jax.studies.hub.tasks import END_DATE_NAMES

_SUFFIXES = (".parquet", ".csv")
_TEXT = pa.dictionary(pa.int32(), pa.string())
_UNREADABLE = (OSError, ValueError, pa.ArrowException)


def read_time_series(
    folder: Path, before: datetime.date, task_ids: Collection[str], date_column: str | None
) -> pd.DataFrame:
    """The rows published before a day: `date`, `observation`, any `as_of` and any task ids."""
    base = folder / "target-data" / "time-series"
    places = [path for path in (*map(base.with_suffix, _SUFFIXES), base) if path.exists()]
    if len(places) != 1:
        raise InputError(
            f"{base.parent} must hold one of time-series.parquet, time-series.csv and "
            f"time-series/; it has {' and '.join(path.name for path in places) or 'none'}."
        )
    (place,) = places
    files = [place]
    if place.is_dir():
        files = sorted(
            path
            for path in place.rglob("*")
            if path.suffix in _SUFFIXES and path.is_file() and not path.name.startswith(".")
        )
    if not files:
        raise InputError(f"{place} holds no Parquet or CSV file.")
    date_names = [name for name in (date_column, *END_DATE_NAMES, "date") if name]
    labels = {*task_ids, "target", "location"} - {*date_names, "horizon"}
    tables = [_read(path, place, date_names, labels) for path in files]
    table = pa.concat_tables(tables, promote_options="default").to_pandas(date_as_object=False)

    if "as_of" in table and table["as_of"].isna().all():
        del table["as_of"]
    for name in {"date", "as_of"} & set(table):
        if table[name].isna().any():
            raise InputError(f"{place} has {table[name].isna().sum():,} rows without {name}.")
        table = table[table[name] < pd.Timestamp(before)]
    if table.empty:
        raise InputError(f"{place} has nothing that was published before {before}.")
    return table


def _read(path: Path, root: Path, date_names: Sequence[str], labels: set[str]) -> pa.Table:
    """One file, with the columns that its folders' names (`as_of=2025-01-11`) stand for."""
    try:
        if path.suffix == ".parquet":
            table = parquet.ParquetFile(path).read()
        else:
            types = dict.fromkeys([*labels, *date_names, "as_of"], _TEXT)
            options = arrow_csv.ConvertOptions(column_types=types)
            table = arrow_csv.read_csv(path, convert_options=options)
        columns = dict(zip(table.column_names, table.columns, strict=True))
    except _UNREADABLE as error:
        raise InputError(f"Cannot read {path}: {error}") from error
    for part in path.relative_to(root).parts[:-1]:
        name, equals, value = part.partition("=")
        if equals:
            columns.setdefault(name, pa.repeat(unquote(value), len(table)))

    sources = {name: name for name in sorted({*labels, "as_of"} & set(columns))}
    for name, choices in (("date", date_names), ("observation", ["observation", "value"])):
        present = [choice for choice in choices if choice in columns]
        if not present:
            raise InputError(f"{path} has no column {choices[0]}; it has {', '.join(columns)}.")
        sources[name] = present[0]
    converted = {}
    for name, source in sources.items():
        try:
            converted[name] = _convert(name, columns[source])
        except _UNREADABLE as error:
            raise InputError(f"Cannot read the column {source} of {path}: {error}") from error
    return pa.table(converted)


def _convert(name: str, column: pa.ChunkedArray) -> pa.ChunkedArray:
    if name == "observation":
        return column.cast(pa.float64())
    if name in ("date", "as_of"):
        return column.cast(pa.date32())
    return column if column.type == _TEXT else column.cast(pa.string()).dictionary_encode()


def spelled_as(locations: pd.Series, spellings: Sequence[str]) -> pd.Series:
    """Locations as the hub's tasks spell them: a code that was saved as a number lost its zeros."""
    known = {name.lstrip("0"): name for name in spellings} | {name: name for name in spellings}
    return locations.map(lambda name: known.get(name, name), na_action="ignore")


def read_populations(folder: Path, locations: Sequence[str]) -> np.ndarray | None:
    """From `auxiliary-data/locations.csv`, which not every hub has."""
    path = folder / "auxiliary-data" / "locations.csv"
    if not path.is_file():
        return None
    try:
        table = pd.read_csv(path, dtype=str, keep_default_na=False, encoding_errors="replace")
    except _UNREADABLE as error:
        raise InputError(f"Cannot read {path}: {error}") from error
    if not {"location", "population"} <= set(table):
        return None
    people = pd.to_numeric(table["population"], errors="coerce")
    by_location = people.groupby(spelled_as(table["location"], locations)).max()
    return by_location.reindex(locations).to_numpy(float)

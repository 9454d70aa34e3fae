"""Reading files and DataFrames into a panel."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import pandas as pd

from sirdc_jax.data.panel import Panel
from sirdc_jax.data.reading.assembly import Tables
from sirdc_jax.data.reading.formats import content_hash, sheets
from sirdc_jax.data.reading.ids import settle_ids
from sirdc_jax.data.reading.layouts import mapping_hint
from sirdc_jax.data.reading.options import check_options, plain
from sirdc_jax.data.reading.parts import Part, to_part
from sirdc_jax.data.reading.roles import assign_roles
from sirdc_jax.data.reading.sheet import Sheet
from sirdc_jax.data.reading.sources import Input, Sources
from sirdc_jax.errors import InputError


def read(
    *inputs: Input | Iterable[Input],
    columns: Mapping[str, str] | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Panel:
    """Read counts, tests and populations, recognising each table by its header.

    Nothing is repaired here; `prepare` does that, after it has cut the data at a date.

    Args:
        inputs: Files (CSV, TSV, gzip, zip, Parquet, xlsx), folders, DataFrames, or lists of them.
        columns: Your names for the columns of your own table, such as `{"cases": "Faelle"}`.
        date_order: `dmy`, `mdy` or `ymd`, for dates such as 03/04/2020.
        decimal: `point` or `comma`, for numbers such as 1.234.
        encoding: The code page of text that is not Unicode, such as `cp1251`.

    Raises:
        InputError: With the file, the place in it, the cause and the remedy.
    """
    options = check_options(columns, date_order, decimal, encoding)
    sources = Sources(inputs)
    parts: list[Part] = []
    passed_over: list[InputError] = []
    notes: list[str] = []
    for source in sources:
        before = len(parts)
        for sheet in sheets(source, options):
            if isinstance(sheet, Sheet):
                parts.append(to_part(sheet, options))
                notes += sheet.notes
                if isinstance(source.content, pd.DataFrame):
                    sources.hashes[source.name] = content_hash(sheet)
            else:
                passed_over.append(sheet)
        if source.named and len(parts) == before:
            raise passed_over[-1] if passed_over else InputError(f"{source.name} has no sheet.")
    if not parts:
        raise passed_over[0] if passed_over else InputError("The input holds no table.")
    _check_mapped(options.columns, parts)
    notes += [f"Passed over {error}" for error in passed_over]
    roles = assign_roles(parts, passed_over, notes)
    american = settle_ids(roles, notes)
    return replace(Tables(roles, american, tuple(notes)).panel(), sources=sources.hashes)


def _check_mapped(columns: Mapping[str, str], parts: list[Part]) -> None:
    """Refuse a `--column` that names no column, since its data would be lost without a word."""
    present = {plain(cell) for part in parts for cell in part.header}
    for role, name in columns.items():
        if name and plain(name) not in present:
            raise InputError(
                f"--column {role}={name}: {parts[0].name} has no column {name!r}. "
                + mapping_hint(role, parts[0].header)
            )

"""A table's cells under its header, whatever kind of file they came from."""

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sirdc_jax.data.reading.advice import SAMPLE_ROWS, Sample
from sirdc_jax.data.reading.layouts import Layout, recognise
from sirdc_jax.data.reading.options import Options, plain
from sirdc_jax.errors import InputError

#: How many rows may stand above the header.
TITLE_ROWS = 50

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\x00\x1a"))
_TOTAL = r"(grand )?totals?:?|summe|gesamt|insgesamt"
_UNTIDY = r"""[^ -~]|^[ '"=]| $|  """


def matches(texts: pa.Array | pa.ChunkedArray, pattern: str) -> np.ndarray:
    """Which texts hold a match of a regular expression."""
    return pc.match_substring_regex(texts, pattern).to_numpy(zero_copy_only=False)


def tidy(text: str) -> str:
    """A cell without stray spaces, invisible characters, or the marks that force it to be text."""
    if not text.isascii() or not text.isprintable():
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE)
    text = " ".join(text.split())
    if text.endswith('"') and text.startswith(('"', '="')):
        return text.removeprefix("=")[1:-1].strip()
    return text[1:] if text[:1] == "'" and text[1:2].isdigit() else text


def encode(cells: pa.ChunkedArray) -> tuple[np.ndarray, pa.Array]:
    """Each cell's index among the distinct texts, and those texts."""
    encoded = cells.cast(pa.large_string()).fill_null("").combine_chunks().dictionary_encode()
    return encoded.indices.to_numpy(), encoded.dictionary


class Texts(NamedTuple):
    """A column as its distinct texts, and each row's index among them."""

    codes: np.ndarray
    values: np.ndarray

    def where(self, pattern: str) -> np.ndarray:
        """The rows whose whole text matches a regular expression, in any letter case."""
        return matches(pa.array(self.values, pa.string()), f"(?i)^({pattern})$")[self.codes]


@dataclass(frozen=True)
class Sheet:
    """Columns of text or of numbers, with each row's number in its file for messages."""

    name: str
    header: Sequence[str]
    layout: Layout
    cells: pa.Table
    lines: np.ndarray
    unit: str = "line"
    semicolons: bool = False
    notes: list[str] = field(default_factory=list)
    _texts: dict[int, Texts] = field(default_factory=dict, init=False)

    def error(self, row: int, column: int, problem: str) -> InputError:
        """An error that names the file, the row and the column."""
        place = f"{self.unit} {self.lines[row]:,}, column {self.header[column].strip()!r}"
        return InputError(f"{self.name}, {place}: {problem}")

    def texts(self, column: int) -> Texts:
        """A column's tidied texts; empty cells are the empty text."""
        if column not in self._texts:
            codes, distinct = encode(self.cells.column(column))
            values = distinct.to_numpy(zero_copy_only=False)
            odd = matches(distinct, _UNTIDY)
            values[odd] = [tidy(text) for text in values[odd]]
            self._texts[column] = Texts(codes, values)
        return self._texts[column]

    def sample(self, whole_days: bool = False) -> Sample:
        """The first rows, or with `whole_days` all rows of the first dates, to base advice on."""
        rows = np.arange(min(len(self.lines), SAMPLE_ROWS))
        if whole_days:
            rows = np.argsort(self.texts(self.layout.columns["date"]).codes)[:SAMPLE_ROWS]
        return Sample(self.header, text_rows(self.cells.take(rows)), self.layout.columns)

    def keep(self, rows: np.ndarray) -> "Sheet":
        """Only the marked rows."""
        if rows.all():
            return self
        return replace(self, cells=self.cells.filter(pa.array(rows)), lines=self.lines[rows])


def text_rows(cells: pa.Table) -> list[tuple[str, ...]]:
    """The rows of a small table, as text."""
    columns = (column.cast(pa.large_string()).fill_null("").to_pylist() for column in cells.columns)
    return list(zip(*columns, strict=True))


def find_header(
    rows: Iterable[Sequence[str]], options: Options
) -> tuple[int, list[str], Layout] | None:
    """The position, cells and layout of the first row that is a known header."""
    for position, row in zip(range(TITLE_ROWS), rows, strict=False):
        header = [tidy(cell) for cell in row]
        if layout := recognise(header, options):
            return position, header, layout
    return None


def data_rows(sheet: Sheet) -> Sheet:
    """Drop empty rows, repeated headers, totals and the notes beneath a table."""
    columns = sheet.layout.columns
    _check_repeats(sheet)
    roles = [
        r for r in ("date", "location", "fips", "name", "state", "group", "country") if r in columns
    ]
    keys = {role: sheet.texts(columns[role]) for role in roles}
    labels = [*keys.values(), *([sheet.texts(0)] if _is_text(sheet.cells.column(0)) else [])]
    blank = np.all([key.where("") for key in keys.values()], axis=0)
    drop = np.all([(k.values == sheet.header[columns[r]])[k.codes] for r, k in keys.items()], 0)

    total = np.any([key.where(_TOTAL) for key in labels], axis=0)
    if (~total & ~blank & ~drop).any() and total.any():
        drop |= total
        sheet.notes.append(f"{sheet.name}: rows of totals were passed over ({total.sum():,}).")

    drop[_empty(sheet, np.flatnonzero(blank))] = True
    for row in np.flatnonzero(~drop)[: -TITLE_ROWS - 1 : -1]:
        texts = [key.values[key.codes[row]] for key in keys.values()]
        prose = any(" " in text or (text and not any(map(str.isdigit, text))) for text in texts)
        filled = sum(bool(str(cells[row].as_py() or "").strip()) for cells in sheet.cells.columns)
        if not blank[row] and not (prose and filled == 1):
            break
        drop[row] = True
        sheet.notes.append(
            f"{sheet.name}: {sheet.unit} {sheet.lines[row]:,}, beneath the table, was passed over."
        )
    if drop.all():
        raise InputError(f"{sheet.name} has a header but no rows. Give a table with data.")
    return sheet.keep(~drop)


def _is_text(column: pa.ChunkedArray) -> bool:
    return pa.types.is_string(column.type) or pa.types.is_large_string(column.type)


def _empty(sheet: Sheet, rows: np.ndarray) -> np.ndarray:
    """Those of the rows that have no number in any column that is read, like a row of units."""
    for column in [*sheet.layout.columns.values(), *sheet.layout.days] if len(rows) else ():
        cells = sheet.cells.column(column).take(rows).cast(pa.large_string()).fill_null("")
        rows = rows[~matches(cells, r"\pN")]
    return rows


def _check_repeats(sheet: Sheet) -> None:
    names = [plain(cell) for cell in sheet.header]
    for first in sheet.layout.columns.values():
        for other, name in enumerate(names):
            if name == names[first] and not sheet.cells[other].equals(sheet.cells[first]):
                raise InputError(
                    f"{sheet.name}: columns {first + 1} and {other + 1} are both named "
                    f"{sheet.header[first]!r}, and they differ. Rename or remove one."
                )

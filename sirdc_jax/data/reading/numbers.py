"""Numbers with either decimal mark, thousands separators and percent signs."""

import unicodedata
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sirdc_jax.data.reading.sheet import Sheet, encode, matches, tidy
from sirdc_jax.errors import InputError

_MISSING = ("", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "nil", "missing", "\\n")
_DASHES = ("-", "--", "–", "—", ".", "..", "...", "?")
#: What a share comes to on a day with no tests.
_NO_SHARE = r"^(#div/0!|-?inf(inity)?)$"
_LARGEST = 1e15
_NAMES = {".": "point", ",": "comma"}


def _pattern(mark: str) -> str:
    group = "[,' ]" if mark == "." else "[.' ]"
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d\d)*({group}\d{{3}})+)"
    return rf"^[-+]?(({whole}([{mark}]\d*)?|[{mark}]\d+)|\d+([.,]\d*)?e[-+]?\d+)$"


class _Block:
    """The cells of the columns that share a role, read as far as no decimal mark is needed."""

    def __init__(self, sheet: Sheet, columns: Sequence[int], share: bool) -> None:
        self.sheet, self.columns, self.share = sheet, columns, share
        chunks = [chunk for column in columns for chunk in sheet.cells.column(column).chunks]
        if len({chunk.type for chunk in chunks}) > 1:
            chunks = [chunk.cast(pa.large_string()) for chunk in chunks]
        cells = pa.chunked_array(chunks)
        self.values: np.ndarray | None = None
        self.texts = pa.array([], pa.string())
        if pa.types.is_floating(cells.type):
            values = cells.to_numpy()
            self.values = np.where(np.isinf(values) & share, np.nan, values)
        else:
            try:
                self.values = cells.cast(pa.int64()).to_numpy().astype(float)
            except pa.ArrowInvalid:
                self._encode(cells)
        self.fits = {mark: matches(self.texts, _pattern(mark)) for mark in _NAMES}
        self.percent = self.signs[self.codes] if self.values is None else np.False_

    def _encode(self, cells: pa.ChunkedArray) -> None:
        self.codes, distinct = encode(cells)
        odd = ~matches(distinct, r"^[0-9.,]+$")
        tidied = [_normalise(text) for text in distinct.filter(odd).to_pylist()]
        texts = pc.replace_with_mask(distinct, odd, pa.array(tidied, pa.large_string()))
        self.signs = matches(texts, r"\d ?%$") & self.share
        if self.share:
            texts = pc.replace_substring_regex(texts, f" ?%$|{_NO_SHARE}", "")
        self.texts = texts

    def error(self, cell: int, problem: str) -> InputError:
        """An error about the cell at a position in the block, which it quotes."""
        column, row = divmod(cell, len(self.sheet.lines))
        found = str(self.sheet.cells.column(self.columns[column])[row].as_py())[:40]
        return self.sheet.error(row, self.columns[column], f"{found!r} {problem}")

    def refuse(self, texts: np.ndarray, problem: str) -> None:
        """Raise an error about the first cell that holds one of the marked texts, if any."""
        if texts.any():
            raise self.error(int(texts[self.codes].argmax()), problem)

    def read(self, mark: str) -> np.ndarray:
        """The values, one row per row of the sheet, under a decimal mark."""
        values = self.values
        if values is None:
            empty = matches(self.texts, "^$")
            self.refuse(
                ~empty & ~self.fits["."] & ~self.fits[","],
                f"is not a {'share' if self.share else 'count'}. "
                "Write a number, or leave the cell empty if it is unknown.",
            )
            self.refuse(
                ~empty & ~self.fits[mark],
                f"is not a number with a decimal {_NAMES[mark]}. "
                "Write all numbers in one way, and give --decimal point or --decimal comma.",
            )
            bare = pc.replace_substring_regex(self.texts, "[,' ]" if mark == "." else "[.' ]", "")
            bare = pc.if_else(matches(self.texts, "e"), self.texts, bare)
            bare = pc.if_else(empty, "nan", pc.replace_substring(bare, ",", "."))
            values = bare.cast(pa.float64()).to_numpy()[self.codes]
        if (huge := np.abs(values) > _LARGEST).any():
            raise self.error(int(huge.argmax()), "is too large. Mend it, or leave the cell empty.")
        return values.reshape(len(self.columns), -1).T


def _normalise(text: str) -> str:
    text = unicodedata.normalize("NFKC", tidy(text)).casefold().replace("−", "-").replace("’", "'")
    if text.startswith("(") and text.endswith(")"):
        return f"-{text[1:-1]}"
    return "" if text in _MISSING or text in _DASHES else text


def read_numbers(
    sheet: Sheet, columns: Mapping[str, Sequence[int]], decimal: str | None
) -> dict[str, np.ndarray]:
    """Each role's columns as a row × column array, with NaN for empty cells.

    One decimal mark holds for the whole sheet. Positivity comes back as a fraction.
    """
    blocks = {
        role: _Block(sheet, at, role.startswith("positivity")) for role, at in columns.items()
    }
    mark = _decimal_mark(sheet, list(blocks.values()), decimal)
    numbers = {role: block.read(mark) for role, block in blocks.items()}
    for role in ("positivity", "positivity_percent"):
        if role in blocks:
            numbers["positivity"] = _fraction(blocks[role], numbers.pop(role), role)
    return numbers


def _decimal_mark(sheet: Sheet, blocks: list[_Block], given: str | None) -> str:
    only = {
        mark: sum(int((block.fits[mark] & ~block.fits[other]).sum()) for block in blocks)
        for mark, other in (".,", ",.")
    }
    # The option may be meant for another file, so it yields to one that shows its own mark.
    if given and (only[given] or not any(only.values())):
        return given
    if any(only.values()):
        return max(only, key=only.__getitem__)
    # What is left looks like 1,234 or 1.234. A share has no thousands, and people are whole.
    for block in sorted(blocks, key=lambda block: not block.share):
        commas, points = (matches(block.texts, f"^[^e]*[{mark}][^e]*$") for mark in ",.")
        if block.share and (commas | points).any():
            return "," if commas.any() else "."
        if commas.any():
            return "."
        if points.any() and sheet.semicolons:
            sheet.notes.append(f"{sheet.name}: points in numbers were read as marking thousands.")
            return ","
        block.refuse(
            points,
            "may have a decimal point, or a point for thousands. Give --decimal point for the "
            "first, or --decimal comma for the second.",
        )
    return "."


def _fraction(block: _Block, values: np.ndarray, role: str) -> np.ndarray:
    signed = np.broadcast_to(block.percent, len(values))[:, None]
    bare = values[~signed & (values > 0)]
    above = np.count_nonzero(bare > 1) / max(len(bare), 1)
    if role == "positivity_percent" or "%" in block.sheet.header[block.columns[0]]:
        return values / 100
    if above > 0.5:
        block.sheet.notes.append(f"{block.sheet.name}: positivity was read as percentages.")
        return values / 100
    if above > 0.2:
        raise block.error(
            int((~signed & (values > 1)).argmax()),
            "is over 1, like many in this column, but most are not. Write fractions, or for "
            f"percentages give --column positivity_percent={block.sheet.header[block.columns[0]]}.",
        )
    return np.where(signed, values / 100, values)

"""A file of one parameter's values by region, such as fatality rates by county."""

import csv
import io
from pathlib import Path

from sirdc_jax.data.reading.delimited import to_utf8
from sirdc_jax.data.reading.places import whole_id
from sirdc_jax.data.reading.sheet import tidy
from sirdc_jax.errors import InputError

_KEYS = ("location", "fips", "group", "state")


def read_regional(name: str, path: Path) -> dict[str, float]:
    """The column `name` of a delimited file, by its `location`, `fips`, `group` or `state`."""
    try:
        content, doubt, _ = to_utf8(path.name, path.read_bytes(), None)
    except OSError as error:
        raise InputError(
            f"--{name} is {str(path)!r}, which is neither a number nor a file that can be read "
            f"({error.strerror}). Give a number such as 0.2, or a CSV file."
        ) from error
    if doubt:
        raise InputError(f"{path} is not in a code page that can be recognised. Save it as UTF-8.")
    text = content.decode()
    separator = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    try:
        lines = list(csv.reader(io.StringIO(text, newline=""), delimiter=separator))
    except csv.Error as error:
        raise InputError(f"{path} is not a CSV file ({error}). Save it as one.") from error
    rows = [(number, list(map(tidy, cells))) for number, cells in enumerate(lines, 1) if any(cells)]
    header = [cell.casefold() for cell in rows[0][1]] if rows else []
    key = next((key for key in _KEYS if key in header), None)
    if key is None or name not in header or len(rows) < 2:
        raise InputError(
            f"{path} needs the columns location and {name}, and a row for each region."
        )
    values: dict[str, float] = {}
    for number, cells in rows[1:]:
        try:
            row = dict(zip(header, cells, strict=True))
            cell = row[name].replace(",", ".")
            value = float(cell.removesuffix("%")) / (100 if cell.endswith("%") else 1)
        except ValueError:
            raise InputError(
                f"{path}, line {number}: {separator.join(cells)!r} does not give one number "
                f"for {name}. Mend that line."
            ) from None
        if values.setdefault(whole_id(row[key]), value) != value:
            raise InputError(f"{path}, line {number}: {row[key]} has a second {name}. Keep one.")
    return values

"""One table to or from one Parquet or CSV file, with its column types intact."""

from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.csv as arrow_csv
import pyarrow.parquet as parquet

FORMATS = ("parquet", "csv")

# A spreadsheet runs a cell that starts with one of these as a formula, unless an apostrophe comes
# first. Text that starts with an apostrophe gets one too, so that reading can always remove one.
_FORMULA_START = r"^([=+\-@\t\r'])"


def write_table(table: pd.DataFrame, path: Path) -> dict[str, str]:
    """Write `table` in the format of the path's suffix, and return the type of each column."""
    types = {str(name): str(dtype) for name, dtype in table.dtypes.items()}
    text = [name for name, dtype in types.items() if _is_text(dtype)]
    if path.suffix == ".parquet":
        repetitive = [name for name, dtype in types.items() if not dtype.startswith("float")]
        arrow = pa.Table.from_pandas(table, preserve_index=False)
        parquet.write_table(arrow, path, use_dictionary=repetitive)
        return types
    escaped = {name: table[name].str.replace(_FORMULA_START, r"'\1", regex=True) for name in text}
    arrow = pa.Table.from_pandas(table.assign(**escaped), preserve_index=False)
    days = [f.with_type(pa.date32()) if pa.types.is_timestamp(f.type) else f for f in arrow.schema]
    arrow_csv.write_csv(arrow.cast(pa.schema(days)), path)
    return types


def read_table(path: Path, types: dict[str, str]) -> pd.DataFrame:
    """Read what `write_table` wrote."""
    if path.suffix == ".parquet":
        return parquet.read_table(path).to_pandas()
    arrow_types = {name: _arrow_type(dtype) for name, dtype in types.items()}
    table = arrow_csv.read_csv(
        path,
        parse_options=arrow_csv.ParseOptions(newlines_in_values=True),
        convert_options=arrow_csv.ConvertOptions(
            column_types=arrow_types,
            null_values=[""],
            strings_can_be_null=True,
            quoted_strings_can_be_null=False,
        ),
    ).to_pandas()
    text = (name for name, dtype in types.items() if _is_text(dtype))
    return table.assign(**{name: table[name].str.removeprefix("'") for name in text})


def _is_text(dtype: str) -> bool:
    return dtype in ("str", "string", "object")


def _arrow_type(dtype: str) -> pa.DataType:
    if _is_text(dtype):
        return pa.string()
    if dtype.startswith("datetime64"):
        return pa.timestamp(dtype.removeprefix("datetime64[").removesuffix("]").replace("D", "s"))
    return pa.from_numpy_dtype(dtype)

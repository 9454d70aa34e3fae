"""Opening a saved run."""

from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from sirdc_jax.errors import InputError
from sirdc_jax.results.base import DerivedResult, Result
from sirdc_jax.results.fit import Fit
from sirdc_jax.results.store import read_manifest, read_part


def _classes(base: type[Result] = Result) -> dict[str, type[Result]]:
    found = {base.kind: base} if hasattr(base, "kind") else {}
    for subclass in base.__subclasses__():
        found = _classes(subclass) | found
    return found


def load_tables(
    folder: str | PathLike[str], kind: str, names: tuple[str, ...]
) -> dict[str, pd.DataFrame]:
    """Only the named tables of one saved result."""
    return read_part(Path(folder), read_manifest(Path(folder)), kind, names).tables


def load(folder: str | PathLike[str], kind: str | None = None) -> Any:
    """Open what `save` or a command wrote: the latest result, or the one of the given `kind`.

    `kind` is "fit", "forecast", "backtest", "scenario", "sensitivity" or "sweep". Only JSON,
    Parquet and CSV are read, so opening a folder runs no code from it.
    """
    folder = Path(folder)
    manifest = read_manifest(folder)
    try:
        part = read_part(folder, manifest, kind or manifest["kind"])
        cls = _classes()[part.kind]
        if issubclass(cls, DerivedResult):
            fit = read_part(folder, manifest, Fit.kind)
            return cls(part.tables, part.info, Fit(fit.tables, fit.info))
        return cls(part.tables, part.info)
    except InputError:
        raise
    except (KeyError, ValueError) as error:
        raise InputError(
            f"The files in {folder} do not fit together ({error}). Run the command again."
        ) from error

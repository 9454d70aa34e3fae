"""The output folder: which results it holds, in which files, as recorded in `run.json`."""

import json
import os
import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from sirdc_jax._version import __version__
from sirdc_jax.errors import InputError, OutputError
from sirdc_jax.results.table_files import FORMATS, read_table, write_table
from sirdc_jax.results.transaction import MANIFEST, finish_commit, transaction
from sirdc_jax.settings import check_choice

FORMAT_VERSION = 1
_PACKAGE = "sirdc-jax"


@dataclass(frozen=True)
class Part:
    """One result as it is saved. A part that `needs_fit` is dropped when its fit is replaced."""

    kind: str
    tables: dict[str, pd.DataFrame]
    info: dict[str, Any]
    needs_fit: bool = False


def read_manifest(folder: Path) -> dict[str, Any]:
    """The `run.json` of a saved run, checked for a format that this version can read."""
    finish_commit(folder)
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(
            f"{folder} is not a saved run: it has no {MANIFEST}. Give an --out folder."
        )
    try:
        manifest = json.loads(path.read_text(encoding="utf-8"))
        version = manifest["format_version"]
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path} has format_version {version}, and {_PACKAGE} {__version__} reads up to "
                f"{FORMAT_VERSION}. Upgrade {_PACKAGE} to open it."
            )
        names = [name for part in manifest["parts"].values() for name in part["files"]]
        names += manifest["derived_files"]
        if manifest["package"] != _PACKAGE or any(Path(name).name != name for name in names):
            raise ValueError("it is not a record of this folder")
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{path} is damaged or was not written by {_PACKAGE} ({error}). Use another folder."
        ) from error
    return manifest


def read_part(
    folder: Path, manifest: dict[str, Any], kind: str, only: tuple[str, ...] | None = None
) -> Part:
    """The record and the tables (all, or `only` those named) of one result in a saved run."""
    if kind not in manifest["parts"]:
        raise InputError(f"{folder} holds no {kind}; it holds: {', '.join(manifest['parts'])}.")
    entry = manifest["parts"][kind]
    tables = {}
    for name, about in entry["files"].items():
        if only and Path(name).stem not in only:
            continue
        try:
            tables[Path(name).stem] = read_table(folder / name, about["columns"])
        except (OSError, KeyError, pa.ArrowException) as error:
            raise InputError(
                f"{folder / name} is missing or damaged ({error}). Run the command again."
            ) from error
    return Part(kind, tables, entry["info"], entry["needs_fit"])


def check_destination(folder: Path, names: Iterable[str]) -> dict[str, Any] | None:
    """Refuse a folder where writing `names` would fail, or replace someone else's file.

    Returns the manifest of the run that is there already, if any.
    """
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise OutputError(f"{nearest} is not a folder. Choose another place with --out.")
    if not os.access(nearest, os.W_OK):
        raise OutputError(f"{nearest} is not writable. Choose another place with --out.")
    finish_commit(folder)
    manifest = read_manifest(folder) if os.path.lexists(folder / MANIFEST) else None
    ours = _files(manifest) if manifest else set()
    for name in names:
        if name not in ours and os.path.lexists(folder / name):
            raise OutputError(
                f"{folder / name} was not written by {_PACKAGE} and would be replaced. "
                "Move it, or choose another place with --out."
            )
    return manifest


def save_parts(folder: Path, parts: list[Part], format: str) -> Path:
    """Save a result, beside those in the folder that still hold."""
    check_choice("format", format, FORMATS)
    began = time.perf_counter()
    names = [f"{name}.{format}" for part in parts for name in part.tables]
    previous = check_destination(folder, names)
    entries = _still_valid(folder, previous["parts"], parts, format) if previous else {}
    fresh = [part for part in parts if part.kind not in entries]
    kept = {name for entry in entries.values() for name in entry["files"]}
    outdated = _files(previous) - kept - set(names) if previous else set()
    with transaction(folder, outdated) as staging:
        for part in fresh:
            files = {}
            for stem, table in part.tables.items():
                path = staging / f"{stem}.{format}"
                files[path.name] = {
                    "columns": write_table(table, path),
                    "bytes": path.stat().st_size,
                }
            entries[part.kind] = {"needs_fit": part.needs_fit, "info": part.info, "files": files}
        _write_manifest(staging, _manifest(parts, entries, time.perf_counter() - began))
    return folder


def add_derived_file(folder: Path, name: str, content: bytes) -> Path:
    """Add a file made from a saved run, such as its report. The next save removes it."""
    manifest = read_manifest(folder)
    check_destination(folder, [name])
    manifest["derived_files"] = sorted({*manifest["derived_files"], name})
    with transaction(folder) as staging:
        (staging / name).write_bytes(content)
        _write_manifest(staging, manifest)
    return folder / name


def _files(manifest: dict[str, Any]) -> set[str]:
    tables = {name for entry in manifest["parts"].values() for name in entry["files"]}
    return tables | set(manifest["derived_files"])


def _still_valid(
    folder: Path, entries: dict[str, Any], parts: list[Part], format: str
) -> dict[str, Any]:
    """The saved results that stay: all but the same kind, and those of a fit that is replaced."""
    new_fit = next((part for part in parts if part.kind == "fit"), None)
    old_fit = entries.get("fit")
    same_fit = new_fit is None or (
        old_fit is not None and old_fit["info"]["identity"] == new_fit.info["identity"]
    )
    valid = {
        kind: entry
        for kind, entry in entries.items()
        if kind not in [part.kind for part in parts] and (same_fit or not entry["needs_fit"])
    }
    # A forecast adds bands to the fit's estimates, so while it stays, the fit's files stay too.
    if old_fit and "forecast" in valid and _intact(folder, old_fit, format):
        valid["fit"] = old_fit
    return valid


def _intact(folder: Path, entry: dict[str, Any], format: str) -> bool:
    paths = {folder / name: about["bytes"] for name, about in entry["files"].items()}
    return all(
        path.suffix == f".{format}" and path.is_file() and path.stat().st_size == size
        for path, size in paths.items()
    )


def _manifest(parts: list[Part], entries: dict[str, Any], seconds: float) -> dict[str, Any]:
    """The latest run's record at the top, for people and scripts; `parts` is what `load` reads."""
    latest: dict[str, Any] = {"seed": None}
    settings: dict[str, Any] = {}
    timings: dict[str, float] = {}
    for part in parts:
        latest |= part.info
        settings |= part.info.get("settings", {})
        timings |= part.info.get("timings", {})
    return {
        "format_version": FORMAT_VERSION,
        "package": _PACKAGE,
        "package_version": __version__,
        "kind": parts[-1].kind,
        **latest,
        "settings": settings,
        "timings": timings | {"write": seconds},
        "parts": entries,
        "derived_files": [],
    }


def _write_manifest(staging: Path, manifest: dict[str, Any]) -> None:
    (staging / MANIFEST).write_text(json.dumps(manifest, indent=2) + "\n", encoding="utf-8")

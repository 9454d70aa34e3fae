"""Runs the independent parts of a study here or on a Dask cluster, saving each as it finishes."""

import hashlib
import json
import pickle
import shutil
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from sirdc_jax._version import __version__
from sirdc_jax.data import Panel
from sirdc_jax.errors import InputError
from sirdc_jax.progress import ProgressCallback, reporting
from sirdc_jax.results.table_files import read_table, write_table
from sirdc_jax.results.transaction import transaction

Tables = dict[str, pd.DataFrame]
#: A module-level function of the panel and of keywords that can be written as JSON.
Job = Callable[..., Tables]

_PARTS_FOLDER = ".sirdc-parts"
_CONNECT_SECONDS = 15


class _Checkpoints:
    """Finished parts, each in a folder named by a hash of everything that its result depends on."""

    def __init__(self, folder: Path, job: Job, panel: Panel) -> None:
        self._folder = folder / _PARTS_FOLDER
        self._context = [__version__, job.__module__, job.__qualname__, panel.fingerprint()]

    def _path(self, options: dict[str, Any]) -> Path:
        text = json.dumps([self._context, options], sort_keys=True)
        return self._folder / hashlib.sha256(text.encode()).hexdigest()[:32]

    def load(self, options: dict[str, Any]) -> Tables | None:
        path = self._path(options)
        with suppress(OSError, ValueError, pa.ArrowException):
            names = json.loads((path / "tables.json").read_text(encoding="utf-8"))
            return {name: read_table(path / f"{name}.parquet", {}) for name in names}
        return None

    def save(self, options: dict[str, Any], tables: Tables) -> None:
        path = self._path(options)
        shutil.rmtree(path, ignore_errors=True)
        with transaction(path) as staging:
            for name, table in tables.items():
                write_table(table, staging / f"{name}.parquet")
            (staging / "tables.json").write_text(json.dumps(list(tables)), encoding="utf-8")


def run_jobs(
    job: Job,
    panel: Panel,
    parts: Sequence[dict[str, Any]],
    *,
    label: str,
    checkpoint: str | PathLike[str] | None = None,
    scheduler: Any = None,
    progress: bool | ProgressCallback = False,
) -> list[Tables]:
    """`job(panel, **options)` for each of `parts`, in order.

    With a `checkpoint` folder, each part is saved there when it finishes, and one that is already
    there for the same data, options and package version is not run again. `scheduler` is a Dask
    client, a cluster or a scheduler's address; without one the parts run in this process.
    """
    saved = None if checkpoint is None else _Checkpoints(Path(checkpoint), job, panel)
    loaded = {index: saved.load(options) for index, options in enumerate(parts)} if saved else {}
    results = {index: tables for index, tables in loaded.items() if tables is not None}
    missing = {index: options for index, options in enumerate(parts) if index not in results}
    if scheduler is None or not missing:
        finished = ((index, job(panel, **options)) for index, options in missing.items())
    else:
        finished = _on_cluster(job, panel, missing, scheduler)  # type: ignore[assignment]
    with reporting(progress) as report, closing(finished):
        report(label, len(results), len(parts))
        for index, tables in finished:
            if saved:
                saved.save(parts[index], tables)
            results[index] = tables
            report(label, len(results), len(parts))
    return [results[index] for index in range(len(parts))]


def _call(job: Job, panel: Panel, options: str, version: str) -> Tables:
    if version != __version__:
        raise InputError(
            f"A worker has sirdc-jax {__version__} and this program has {version}. "
            "Install the same version on both."
        )
    # As text, so that Dask cannot take a string among the options for the key of a task.
    return job(panel, **json.loads(options))


def _on_cluster(
    job: Job, panel: Panel, parts: dict[int, dict[str, Any]], scheduler: Any
) -> Iterator[tuple[int, Tables]]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "A cluster needs Dask. Install this package with its `cluster` extra, here and on the "
            "workers, or leave out --scheduler."
        ) from None
    with ExitStack() as stack:
        client = scheduler
        if isinstance(scheduler, str | distributed.deploy.Cluster):
            try:
                client = distributed.Client(
                    scheduler, timeout=_CONNECT_SECONDS, set_as_default=False
                )
            except (OSError, ValueError) as error:
                raise InputError(
                    f"No Dask scheduler answers at {scheduler} ({error}). Check --scheduler."
                ) from error
            stack.callback(client.close)
        elif not isinstance(scheduler, distributed.Client):
            raise InputError(
                f"scheduler is {scheduler!r}; give a Dask client or cluster, or an address "
                "like tcp://HOST:PORT."
            )
        # A task, unlike scattered data, is made again when the worker that held it is lost.
        data = client.submit(_unpack, _pack(panel), pure=False)
        futures = {
            client.submit(_call, job, data, json.dumps(options), __version__, pure=False): index
            for index, options in parts.items()
        }
        stack.callback(client.cancel, [data, *futures])
        for future in distributed.as_completed(futures, loop=client.loop):
            yield futures[future], future.result()


def _pack(panel: Panel) -> bytes:
    return zlib.compress(pickle.dumps(panel), 1)


def _unpack(packed: bytes) -> Panel:
    return pickle.loads(zlib.decompress(packed))

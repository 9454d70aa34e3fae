"""Whole commands in processes of their own, on first use and with a warm compilation cache."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import sirdc_jax as sirdc
from benchmarks.common import Case, Row
from sirdc_jax.runtime.devices import core_count

_GIB = 1024**3
_STAGES = {
    "read": ("read", "prepare"),
    "α": ("alpha",),
    "counties": ("regions", "tables"),
    "draws": ("draws", "model"),
    "GP": ("gp",),
    "quantiles": ("quantiles", "forecast tables"),
    "write": ("write",),
}
# A child's peak memory starts from its parent's on Linux, so a small parent goes in between.
_LAUNCHER = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


class Process(NamedTuple):
    """A finished process: its wall time, its peak memory and what it printed."""

    seconds: float
    gibibytes: float
    output: str


def run_python(arguments: list[Any], cache: Path) -> Process:
    """Run this Python with `cache` as its compilation cache."""
    command = [sys.executable, "-S", "-c", _LAUNCHER, sys.executable, *map(str, arguments)]
    began = time.perf_counter()
    printed = subprocess.check_output(
        command, env=os.environ | {"SIRDC_CACHE_DIR": str(cache)}, text=True
    )
    seconds = time.perf_counter() - began
    output, _, peak = printed.strip().rpartition("\n")
    return Process(seconds, int(peak) * (1 if sys.platform == "darwin" else 1024) / _GIB, output)


def by_stage(timings: dict[str, float]) -> str:
    """The seconds of a run's stages, as one line."""
    sums = {name: sum(timings.get(key, 0) for key in keys) for name, keys in _STAGES.items()}
    return ", ".join(f"{name} {seconds:.2f}" for name, seconds in sums.items() if seconds)


def _command(case: Case, name: str, limits: tuple[float, float] | None) -> Iterator[Row]:
    """Three runs on first use and three cached; the middle one of each is reported."""
    out = case.scratch / "out"
    arguments = ["-m", "sirdc_jax", *name.split(), case.data, "--out", out, "--quiet"]
    arguments += ["--as-of", case.fit.as_of.date()]
    runs: dict[str, list] = {"first use": [], "cached": []}
    for turn in range(3):
        for found in runs.values():
            process = run_python(arguments, case.scratch / f"cache {name} {turn}")
            found.append((process, json.loads((out / "run.json").read_text())["timings"]))
    error = case.loss_error(sirdc.load(out, "fit").regions)
    for (state, found), limit in zip(runs.items(), limits or (None, None), strict=True):
        process, timings = sorted(found, key=lambda run: run[0].seconds)[1]
        target, met = (f"{limit} s", process.seconds <= limit) if limit else ("", None)
        yield Row(
            f"`sirdc {name}`, {state}", process.seconds, by_stage(timings), error, target, met
        )
    if "sirdc-gp" in name:
        peak = max(process.gibibytes for found in runs.values() for process, _ in found)
        yield Row(
            "Peak memory of that forecast", None, f"{peak:.2f} GiB", "", "1.5 GiB", peak <= 1.5
        )


def _in_process(case: Case, model: str) -> tuple[float, float, dict[str, float]]:
    """A warm forecast's seconds, the share of the cores that it keeps busy, and its stages."""
    clocks: list[tuple[float, float]] = []

    def note(stage: str, done: int, total: int) -> None:
        clocks.append((time.perf_counter(), time.process_time()))

    case.fit.forecast(model=model)
    began = time.perf_counter()
    forecast = case.fit.forecast(model=model, progress=note)
    wall, busy = (last - first for first, last in zip(clocks[0], clocks[-1], strict=True))
    return time.perf_counter() - began, busy / wall / core_count(), forecast.info["timings"]


def measure(case: Case) -> Iterator[Row]:
    """`sirdc fit` and `sirdc forecast`, and the forecasts warm in the process."""
    yield from _command(case, "fit", (12, 5))
    yield from _command(case, "forecast --model sirdc-gp", (25, 15))
    yield from _command(case, "forecast --model sirdc-count", None)
    seconds, busy, timings = _in_process(case, "sirdc-gp")
    yield Row("`sirdc-gp` forecast, warm in the process", seconds, by_stage(timings))
    yield Row("Cores busy in its draws", None, f"{busy:.0%}", "", "80%", busy >= 0.8)
    count, _, timings = _in_process(case, "sirdc-count")
    yield Row(
        "`sirdc-count` forecast, warm in the process",
        count,
        by_stage(timings),
        "",
        "`sirdc-gp`",
        count <= seconds,
    )

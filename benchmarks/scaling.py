"""How time and memory grow with regions, days and draws, on simulated data."""

import json
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import sirdc_jax as sirdc
from benchmarks.common import Case, Row
from benchmarks.inputs import COUNTIES, DAYS
from benchmarks.processes import run_python
from sirdc_jax.runtime.cache import enable_cache

_BASE = {"regions": COUNTIES, "days": DAYS, "draws": 500}
_FACTORS = (3, 10)


def _run(regions: int, days: int, draws: int) -> dict[str, float]:
    """Time the paper's fit and a `sirdc-gp` forecast of every region, after compiling on a few."""
    enable_cache()
    panel = sirdc.simulate(regions, days).panel
    sirdc.fit(panel, states=panel.regions["group"].iloc[0], min_deaths=0, method="paper").forecast(
        model="sirdc-gp", draws=draws
    )
    began = time.perf_counter()
    forecast = sirdc.fit(panel, min_deaths=0, method="paper").forecast(
        model="sirdc-gp", draws=draws
    )
    seconds = time.perf_counter() - began
    tables = (*forecast.tables.values(), *forecast.fit.tables.values())
    held = sum(table.memory_usage(deep=True).sum() for table in tables)
    held += 5 * panel.cases.nbytes  # cases and deaths as published, and three repaired series
    return {"seconds": seconds, "held": held / 1024**3}


def measure(case: Case, plot: Path | None = None) -> Iterator[Row]:
    """Each size runs in a process of its own, so that its peak memory is its own."""

    def run(size: dict[str, int]) -> tuple[dict[str, float], str]:
        process = run_python(["-m", __name__, *size.values()], case.scratch / "scaling cache")
        found = json.loads(process.output)
        return (
            found,
            f"peak {process.gibibytes:.2f} GiB, with {found['held']:.2f} of input and output",
        )

    base, memory = sorted((run(_BASE) for _ in range(3)), key=lambda found: found[0]["seconds"])[1]
    yield Row(
        f"Simulated fit and `sirdc-gp`: {COUNTIES:,} regions, {DAYS} days, 500 draws",
        base["seconds"],
        memory,
    )
    curves = {name: [1.0] for name in _BASE}
    for name, curve in curves.items():
        for factor in _FACTORS:
            found, memory = run(_BASE | {name: factor * _BASE[name]})
            curve.append(found["seconds"] / base["seconds"])
        result = f"{curve[-1]:.1f} × the time; {memory}"
        yield Row(
            f"Simulated, 10 × the {name}", found["seconds"], result, "", "12 ×", curve[-1] <= 12
        )
    if plot:
        _draw(curves, plot)


def _draw(curves: dict[str, list[float]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5.5, 3.6), layout="constrained")
    axes = figure.subplots()
    axes.plot([1, 10], [1, 10], color="0.6", linestyle=":", label="in proportion")
    for (name, curve), marker in zip(curves.items(), "os^", strict=True):
        axes.plot([1, *_FACTORS], curve, marker=marker, label=f"more {name}")
    axes.set(
        title="Fit and sirdc-gp forecast (simulated data)",
        xlabel=f"Size, as a multiple of {COUNTIES:,} regions, {DAYS} days or 500 draws",
        ylabel="Time, as a multiple of that size's",
        xticks=[1, *_FACTORS],
        ylim=0,
    )
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    figure.savefig(path, dpi=130)


if __name__ == "__main__":
    print(json.dumps(_run(*map(int, sys.argv[1:]))))

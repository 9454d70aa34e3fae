"""The pooled fit: its speed against its reference solver, and its growth with the regions."""

import json
import sys
import time
from collections.abc import Iterator

import sirdc_jax as sirdc
from benchmarks.common import Case, Row
from benchmarks.processes import run_python
from sirdc_jax.runtime.cache import enable_cache

_REGIONS, _DAYS = 3100, 365
#: In proportion, with room for the noise of one timing.
_MOST_GROWTH = 12


def _run(regions: int) -> float:
    """The seconds of a pooled fit of simulated regions, after compiling on a few."""
    enable_cache()
    panel = sirdc.simulate(regions, _DAYS, drifting=True).panel
    sirdc.fit(panel, states=panel.regions["group"].iloc[0], method="pooled")
    began = time.perf_counter()
    sirdc.fit(panel, method="pooled", min_deaths=0)
    return time.perf_counter() - began


def _growth(case: Case) -> Iterator[Row]:
    """Each size runs in a process of its own, so that its peak memory is its own."""

    def run(regions: int) -> tuple[float, float]:
        process = run_python(["-m", __name__, regions], case.scratch / "pooled cache")
        return json.loads(process.output), process.gibibytes

    seconds, memory = sorted(run(_REGIONS) for _ in range(3))[1]
    work = f"Pooled fit, simulated: {_REGIONS:,} regions, {_DAYS} days"
    yield Row(work, seconds, f"peak {memory:.2f} GiB")
    longer, more = run(10 * _REGIONS)
    result = f"{longer / seconds:.1f} × the time; peak {more:.2f} GiB, {more / memory:.1f} ×"
    met = max(longer / seconds, more / memory) <= _MOST_GROWTH
    yield Row("The same, 10 × the regions", longer, result, "", f"{_MOST_GROWTH} ×", met)


def measure(case: Case) -> Iterator[Row]:
    """All on simulated data, which can be made at any size."""
    yield from _growth(case)


if __name__ == "__main__":
    print(json.dumps(_run(int(sys.argv[1]))))

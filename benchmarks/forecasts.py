"""The forecasts, warm in the process, stage by stage."""

import time
from collections.abc import Iterator

from benchmarks.common import Case, Row
from sirdc_jax.limits import core_count


def measure(case: Case) -> Iterator[Row]:
    """Each model's seconds, its stages, and the share of the cores that it keeps busy."""
    for model in ("sirdc-count", "sirdc-gp"):
        case.fit.forecast(model=model)
        began, cpu_began = time.perf_counter(), time.process_time()
        timings = case.fit.forecast(model=model).info["timings"]
        seconds, busy = time.perf_counter() - began, time.process_time() - cpu_began
        stages = ", ".join(f"{name} {spent:.2f}" for name, spent in timings.items())
        result = f"{stages}; cores {busy / seconds / core_count():.0%} busy"
        yield Row(f"`{model}` forecast, warm in the process", seconds, result, cpu_seconds=busy)

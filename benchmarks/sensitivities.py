"""Exact derivatives beside the refits and forward runs that they replace."""

import statistics
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
import pandas as pd

import sirdc_jax as sirdc
from benchmarks.common import Case, Row, timed
from sirdc_jax.core.days import against_draws
from sirdc_jax.core.infections import FitOptions
from sirdc_jax.core.reruns import Conditions, rerun
from sirdc_jax.fitting.paper.batch import Optima, fitted_batch
from sirdc_jax.fitting.paper.evaluation import trajectory_of
from sirdc_jax.runtime.engine import running, take
from sirdc_jax.runtime.shapes import BLOCK_REGIONS
from sirdc_jax.studies.derivatives import final_death_gradient

_STEP = 1e-3


def _central_differences(case: Case) -> pd.Series:
    """The derivative of today's infectious in each parameter, from eight refits."""
    alpha = case.fit.groups.set_index("group")["alpha"]
    slopes = {}
    for name in ("gamma", "theta", "delta", "alpha"):
        value = alpha if name == "alpha" else getattr(case.fit.settings, name)
        ends = [value * (1 + sign * _STEP) for sign in (1, -1)]
        if name == "alpha":
            ends = [(alpha + sign * _STEP).clip(0, 2) for sign in (1, -1)]
        high, low = (sirdc.fit(case.panel, case.as_of, **{name: end}) for end in ends)
        change = (
            high.latest.set_index("location")["infectious"]
            - low.latest.set_index("location")["infectious"]
        )
        slopes[name] = change / (
            high.regions.set_index("location")[name] - low.regions.set_index("location")[name]
        )
    return pd.concat(slopes, names=["parameter"])


def _refits(case: Case) -> Iterator[Row]:
    studies: list[sirdc.Sensitivity] = []
    fit, _ = timed(
        lambda: sirdc.fit(case.panel, case.as_of),
        lambda: studies.append(sirdc.sensitivity(case.fit, questions="refit")),
    )
    exact = statistics.median(study.info["timings"]["refit"] for study in studies[1:])
    found: list[pd.Series] = []
    (slow,) = timed(lambda: found.append(_central_differences(case)), repeats=1)
    table = (
        studies[-1]
        .table.query("output == 'infectious' and flag == ''")
        .set_index(["parameter", "location"])
    )
    close = np.isclose(table["derivative"], found[-1][table.index], rtol=0.01, atol=1e-9).mean()
    yield Row(
        "Refit derivatives in γ, θ, δ and α, by central differences", slow, f"{slow / fit:.1f} fits"
    )
    error = f"{close:.1%} within 1% of the differences"
    yield Row(
        "The same, by implicit differentiation",
        exact,
        f"{exact / fit:.2f} fits",
        error,
        "1 fit",
        exact <= fit,
    )


def _path_kernel(fitted: Optima, _: None) -> Any:
    block = against_draws(fitted)
    reports, _, rates = block.batch
    found = trajectory_of(block, FitOptions()), Conditions(reports.population, rates, reports.start)
    return jax.tree.map(lambda x: x[None], found)


def _forward_kernel(block: Any, _: None) -> Any:
    return rerun(*take(block, 0)).deceased[None, -1]


def _gradient_kernel(block: Any, _: None) -> Any:
    return final_death_gradient(*take(block, 0))[None]


def _daily_beta(case: Case) -> Iterator[Row]:
    rows, fitted = fitted_batch(case.fit)
    with running("cpu") as engine:
        blocks = [
            engine.share(
                engine.call(
                    _path_kernel,
                    take(fitted, (first + np.arange(BLOCK_REGIONS)) % len(rows)),
                    None,
                    {},
                )
            )
            for first in range(0, len(rows), BLOCK_REGIONS)
        ]

        def over_blocks(kernel: Any) -> list:
            return list(engine.map(lambda block: engine.call(kernel, block, None, {}), blocks))

        forward, gradient = timed(
            lambda: over_blocks(_forward_kernel), lambda: over_blocks(_gradient_kernel), repeats=15
        )
    yield Row("One forward run with β held", forward)
    runs = gradient / forward
    yield Row(
        "The derivative of deaths in every day's β",
        gradient,
        f"{runs:.1f} forward runs",
        "",
        "5 runs",
        runs <= 5,
    )


def measure(case: Case) -> Iterator[Row]:
    """Both kinds of derivative, for all counties."""
    yield from _refits(case)
    yield from _daily_beta(case)

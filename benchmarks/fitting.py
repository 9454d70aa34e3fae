"""The fit, warm in the process, beside the reference solver and jaxopt as it comes."""

import statistics
from collections.abc import Iterator

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

import sirdc_jax as sirdc
from benchmarks.common import Case, Row, timed
from sirdc_jax import core
from sirdc_jax.fitting.paper.batch import Batch, fitted_batch
from sirdc_jax.fitting.paper.jaxopt_descent import import_jaxopt
from sirdc_jax.runtime.engine import take


def _plain_jaxopt(case: Case) -> tuple[pd.Series, float]:
    """ProjectedGradient with its defaults, from the paper's (1000, 1000), on the sample."""
    jaxopt = import_jaxopt()

    def triangle(point: Array, bound: Array) -> Array:
        inside = jnp.maximum(point, 0)
        return jnp.where(
            inside.sum() <= bound, inside, jaxopt.projection.projection_simplex(point, bound)
        )

    def one(region: Batch) -> Array:
        problem = core.build_problem(region.reports, region.alpha)

        def loss(point: Array) -> Array:
            return core.loss(problem, point[0], point[1], region.rates)

        start = triangle(jnp.full(2, 1000.0), problem.upper_bound)
        solver = jaxopt.ProjectedGradient(fun=loss, projection=triangle)
        return loss(solver.run(start, hyperparams_proj=problem.upper_bound).params)

    rows, fitted = fitted_batch(case.fit)
    chosen = pd.Index(case.fit.regions["location"].iloc[rows]).get_indexer(case.sample)
    batch = take(fitted.batch, chosen)
    with jax.enable_x64(True):
        solve = jax.jit(jax.vmap(one))
        losses: list[np.ndarray] = []
        (seconds,) = timed(lambda: losses.append(np.asarray(solve(batch))), repeats=1)
    return pd.Series(losses[-1], case.sample), seconds / len(chosen)


def _stages(fits: list[sirdc.Fit], *names: str) -> float:
    return statistics.median(sum(fit.info["timings"][name] for name in names) for fit in fits[1:])


def measure(case: Case) -> Iterator[Row]:
    """From scratch and from yesterday's saved fit, then the rivals."""
    yesterday = sirdc.fit(case.panel, case.fit.as_of - pd.Timedelta(days=1)).save(
        case.scratch / "yesterday"
    )
    cold: list[sirdc.Fit] = []
    warm: list[sirdc.Fit] = []
    whole_cold, whole_warm = timed(
        lambda: cold.append(sirdc.fit(case.panel, case.as_of)),
        lambda: warm.append(sirdc.fit(case.panel, case.as_of, warm_start=yesterday)),
        repeats=9,
    )
    count, size = len(case.fit.latest), len(case.sample)
    slow, counties = case.reference[1] * count, _stages(cold, "regions")
    error, warm_error = case.loss_error(cold[-1].regions), case.loss_error(warm[-1].regions)
    yield Row(f"SciPy reference, one core, scaled up from {size} counties", slow)
    losses, each = _plain_jaxopt(case)
    yield Row(
        f"jaxopt as it comes, vmapped, scaled up from {size} counties",
        each * count,
        f"{slow / (each * count):,.1f} × the reference",
        case.loss_error(losses),
    )
    speed = slow / counties
    yield Row(
        "County fit, warm",
        counties,
        f"{speed:,.0f} × the reference",
        error,
        "1,500 ×",
        speed >= 1500,
    )
    scratch, resumed = _stages(cold, "alpha", "regions"), _stages(warm, "alpha", "regions")
    yield Row("α and county fits, from scratch", scratch, detail=error)
    gain = scratch / resumed
    yield Row(
        "α and county fits, from yesterday's",
        resumed,
        f"{gain:.1f} × faster",
        warm_error,
        "3 ×",
        gain >= 3,
    )
    yield Row("`sirdc.fit` with repairs and tables, from scratch", whole_cold, detail=error)
    yield Row(
        "`sirdc.fit` with repairs and tables, from yesterday's",
        whole_warm,
        f"{whole_cold / whole_warm:.1f} × faster",
        warm_error,
    )

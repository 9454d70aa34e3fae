"""The SIRDC equations run past the as-of date, under the extrapolated β."""

import jax.numpy as jnp
import numpy as np

from sirdc_jax.core.dynamics import indicators
from sirdc_jax.core.reruns import hold_last
from sirdc_jax.fitting.bands.ensemble import History
from sirdc_jax.runtime.engine import Engine, RowsSecond
from sirdc_jax.runtime.shapes import cast, horizon_bucket

_BLOCK_VALUES = 2**17


def _future_kernel(lanes: tuple, _: None, *, ahead: int) -> RowsSecond:
    state, leads, conditions = lanes
    beta = hold_last(jnp.swapaxes(leads, 0, 1), ahead)
    path = conditions.run(beta, state)
    daily = indicators(path, conditions.population, conditions.rates, start=-1, smoothing_days=1)
    series = {"deceased": path.deceased, "infectious": path.infectious}
    return RowsSecond(series | {"r_eff": daily.r_eff, "poc": daily.poc})


def project(engine: Engine, history: History, horizon: int) -> dict[str, np.ndarray]:
    """Deceased, infectious, R_eff and PoC of each draw, shaped (region, horizon, draw)."""
    beta, ahead = history.beta_ahead, horizon_bucket(horizon)
    return engine.run_rows(
        _future_kernel,
        cast((history.state, beta, history.conditions), beta.dtype),
        max(_BLOCK_VALUES // (beta.shape[-1] * ahead), 1),
        finish=lambda series: {name: values[:, :horizon] for name, values in series.items()},
        ahead=ahead,
    )

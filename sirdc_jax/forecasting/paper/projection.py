"""The SIRDC equations run past the as-of date, under the extrapolated β."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from sirdc_jax.core.dynamics import indicators
from sirdc_jax.fitting.bands.ensemble import History
from sirdc_jax.fitting.bands.quantiles import quantiles
from sirdc_jax.results.columns import BAND
from sirdc_jax.runtime.engine import Engine, RowsSecond
from sirdc_jax.runtime.shapes import cast, horizon_bucket

_BLOCK_VALUES = 2**17
_BAND_LEVELS = (BAND[0], 0.5, BAND[1])


def _future_kernel(lanes: tuple, skip: Array, *, ahead: int) -> RowsSecond:
    """The days ahead are the last rows, after `skip` that cost nothing."""
    state, leads, conditions = lanes
    beta = jnp.take(jnp.swapaxes(leads, 0, 1), jnp.arange(ahead) - skip, axis=0, mode="clip")
    path = conditions.run(beta, state, skip=skip)
    daily = indicators(path, conditions.population, conditions.rates, start=-1, smoothing_days=1)
    series = {"deceased": path.deceased, "infectious": path.infectious}
    return RowsSecond(series | {"r_eff": daily.r_eff, "poc": daily.poc})


def project(
    engine: Engine, history: History, horizon: int
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Each draw's deaths, shaped (region, horizon, draw), and the `Paths.bands` of the rest."""
    beta, ahead = history.beta_ahead, horizon_bucket(horizon)

    def finish(series: dict[str, np.ndarray]) -> tuple:
        days = {name: values[:, -horizon:] for name, values in series.items()}
        deceased = days.pop("deceased")
        return deceased, {name: quantiles(x, _BAND_LEVELS) for name, x in days.items()}

    return engine.run_rows(
        _future_kernel,
        cast((history.state, beta, history.conditions), beta.dtype),
        max(_BLOCK_VALUES // (beta.shape[-1] * ahead), 1),
        shared=np.int32(ahead - horizon),
        finish=finish,
        ahead=ahead,
    )

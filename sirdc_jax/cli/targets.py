"""What `forecast` and `backtest` share: the choice of a target and of its models."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

from sirdc_jax.cli.options import option
from sirdc_jax.cli.source import Source
from sirdc_jax.errors import InputError
from sirdc_jax.settings import DEFAULT_MODEL, MODELS
from sirdc_jax.settings.forecast import TARGETS, WEEKLY_MODELS

Target = Annotated[str, option("What to forecast.", metavar="|".join(TARGETS))]
MODEL_HELP = (
    f"For deaths one of {', '.join(MODELS)}; for the other targets {' or '.join(WEEKLY_MODELS)}. "
    f"Default: {DEFAULT_MODEL} or {WEEKLY_MODELS[0]}."
)


@contextmanager
def explaining_no_deaths(source: Source) -> Iterator[None]:
    """If a fit fails on input that has no deaths, say what can be forecast from it instead."""
    try:
        yield
    except InputError as error:
        from sirdc_jax.forecasting.run import require_series

        try:
            panel = source.read()[0]
        except InputError:
            raise error from None
        require_series(panel, "deaths")
        raise

"""What `forecast` and `backtest` share: the choice of a target and of its models."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from sirdc_jax.cli import steps
from sirdc_jax.cli.options import Running, option
from sirdc_jax.cli.source import Source
from sirdc_jax.errors import InputError
from sirdc_jax.settings import DEFAULT_MODEL, MODELS, check_choice
from sirdc_jax.settings.forecast import TARGETS, WEEKLY_MODELS

if TYPE_CHECKING:
    from sirdc_jax.results import Result

Target = Annotated[str, option("What to forecast.", metavar="|".join(TARGETS))]
MODEL_HELP = (
    f"For deaths one of {', '.join(MODELS)}; for the other targets {' or '.join(WEEKLY_MODELS)}. "
    f"Default: {DEFAULT_MODEL} or {WEEKLY_MODELS[0]}."
)


def prepare_run(target: str, out: Path, running: Running, *kinds: type["Result"]) -> None:
    """`steps.prepare_run`, without starting JAX for a target that needs no fit."""
    check_choice("--target", target, TARGETS)
    if target == "deaths":
        steps.prepare_run(out, running, *kinds)
        return

    from sirdc_jax.results.store import check_destination
    from sirdc_jax.results.table_files import FORMATS

    check_choice("--format", running.format, FORMATS)
    check_destination(out, [f"{name}.{running.format}" for name in kinds[-1].table_names])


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

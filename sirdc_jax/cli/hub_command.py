"""`sirdc hub`. It needs no JAX."""

from pathlib import Path
from typing import Annotated

import typer

from sirdc_jax.cli.options import Out, Quiet, option


def hub(
    hub_dir: Annotated[Path, typer.Argument(metavar="HUB_DIR", help="A clone of a hubverse hub.")],
    reference_date: Annotated[
        str, option("The round. Only what was published before it is used.", metavar="DATE")
    ],
    model_id: Annotated[str, option("As registered with the hub.", metavar="TEAM-MODEL")],
    out: Out,
    quiet: Quiet = False,
) -> None:
    """Write a submission to a forecast hub: quantiles of each of its weekly counts."""
    from sirdc_jax.studies.hub import hub as submit

    submission = submit(hub_dir, reference_date, model_id, out)
    if not quiet:
        print(submission.summary())

"""`sirdc report`."""

import sys
import warnings
from pathlib import Path
from typing import Annotated

import typer

import sirdc_jax as sirdc
from sirdc_jax.cli.options import Quiet, option

BoundariesFile = Annotated[
    Path | None,
    option("A GeoJSON file of your regions, each with its id or name.", metavar="FILE"),
]


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The --out folder of a run.")],
    boundaries: BoundariesFile = None,
    quiet: Quiet = False,
) -> None:
    """Write DIR/report.html: the map and each region's charts, in one file that opens offline."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        page = sirdc.write_report(folder, boundaries=boundaries)
    for warning in caught:
        print(f"Warning: {warning.message}", file=sys.stderr)
    if not quiet:
        print(f"Open {page}")

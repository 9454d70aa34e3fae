"""`sirdc check` and `sirdc fetch`. Neither needs JAX."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import sirdc_jax as sirdc
from sirdc_jax.cli.options import AsOf, Quiet, Scope, option
from sirdc_jax.cli.source import Source
from sirdc_jax.settings import refuse_unknown, take_fields
from sirdc_jax.status import Status

if TYPE_CHECKING:
    import pandas as pd

_EXAMPLES = 3


def check(
    *,
    source: Source,
    as_of: AsOf = None,
    everything: Annotated[
        bool, option("List every repair and every region left out.", None, "--all")
    ] = False,
    scope: Scope,
) -> None:
    """Show what was read, what would be repaired and what would be left out. Fits nothing."""
    from sirdc_jax.data import DataRules, prepare, require_eligible

    settings = scope.settings()
    rules = DataRules(**take_fields(DataRules, settings))
    refuse_unknown(settings, DataRules)
    panel, _ = source.read()
    observations = prepare(panel, as_of, rules=rules, **scope.regions())
    regions, repairs = observations.regions.table, observations.repairs
    shown = None if everything else _EXAMPLES

    print("Read " + ", ".join(panel.sources))
    print(
        f"{len(regions):,} regions in {len(observations.groups.table):,} groups, "
        f"{observations.has_tests.sum():,} with tests; "
        f"{observations.dates[0].date()} to {observations.as_of.date()}"
    )
    for note in observations.notes:
        print(f"Note: {note}")
    print("\nRegions")
    for status in Status:
        rows = regions[regions["status"] == status]
        if len(rows):
            print(
                f"  {status}: {len(rows):,}"
                + ("" if status == Status.OK else f". {status.explanation}")
            )
            if status != Status.OK:
                _list(rows["location"] + "  " + rows["name"], shown)
    print(f"\nRepairs: {len(repairs):,}")
    for (rule, series), rows in repairs.groupby(["rule", "series"]):
        print(f"  {rule} ({series}): {len(rows):,}")
        days = rows["date"].dt.strftime("%Y-%m-%d").fillna("")
        _list(rows["location"] + "  " + days + "  " + rows["detail"], shown)
    require_eligible(observations)


def _list(lines: "pd.Series", most: int | None) -> None:
    for line in lines.iloc[:most]:
        print(f"      {line}")
    if most is not None and len(lines) > most:
        print(f"      and {len(lines) - most:,} more (see --all)")


def fetch(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put the files.")],
    mirror: Annotated[
        str | None,
        option("The address of a folder with the same files, to use instead.", metavar="URL"),
    ] = None,
    retries: Annotated[int, option("How often to try again.")] = 3,
    timeout: Annotated[float, option("Seconds to wait for a connection, or for more data.")] = 30.0,
    quiet: Quiet = False,
) -> None:
    """Download JHU's public county cases and deaths and its state tests."""
    from sirdc_jax.data import CREDITS

    addresses = {"counts_url": mirror, "tests_url": mirror} if mirror else {}
    paths = sirdc.fetch(folder, progress=not quiet, retries=retries, timeout=timeout, **addresses)
    if not quiet:
        print(*(f"Saved {path}" for path in paths), *CREDITS, sep="\n")
        print(f"Next: sirdc forecast {shlex.quote(str(folder))} --as-of 2020-09-20 --out out")

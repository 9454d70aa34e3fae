"""Measure every table of docs/forecasting.md, and write them into that page.

    python scripts/forecast_figures.py DATA [--only NAME ...]

DATA is a folder laid out as that page says under "Measured skill".
"""

import argparse
import re
from pathlib import Path

from skill import counties, simulated, states
from skill.measures import Table

from sirdc_jax.runtime.cache import enable_compilation_cache

PAGE = Path(__file__).parents[1] / "docs" / "forecasting.md"
TABLES = {
    measure.__name__: measure
    for measure in (
        states.state_deaths,
        states.state_cases,
        states.hub_admissions,
        counties.counties_monthly,
        counties.counties_2020,
        counties.models,
        counties.borrowed,
        simulated.truth,
    )
}


def markdown(rows: Table) -> str:
    """A table with the columns of the first row."""

    def cell(value: object) -> str:
        if isinstance(value, float):
            return f"{value:.3f}"
        return f"{value:,}" if isinstance(value, int) else str(value)

    names = list(rows[0])
    lines = [names, ["---"] * len(names), *([cell(row.get(x, "")) for x in names] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", nargs="+", choices=list(TABLES), default=list(TABLES))
    options = parser.parse_args()
    enable_compilation_cache()
    for name in options.only:
        table = markdown(TABLES[name](options.data))
        print(table, end="\n\n", flush=True)
        place = rf"(<!-- {name} -->\n).*?(<!-- end -->)"
        page, found = re.subn(place, rf"\1\n{table}\n\n\2", PAGE.read_text("utf-8"), flags=re.S)
        if found != 1:
            raise SystemExit(f"{PAGE} must mark one place with <!-- {name} --> and <!-- end -->.")
        PAGE.write_text(page, "utf-8")


if __name__ == "__main__":
    main()

"""The places in the worldwide files. Each country is a group of its own."""

import re

from sirdc_jax.data import us
from sirdc_jax.data.reading.sheet import Sheet

_NO_PLACE = re.compile(
    r"princess|zaandam|cruise|olympics|international|repatriated|^unknown|^recovered|antarctica",
    re.IGNORECASE,
)


def _place(location: str, country: str, name: str) -> tuple[str, ...]:
    return location, name, country, "unallocated" if _NO_PLACE.search(location) else "region"


def jhu_place(sheet: Sheet, row: int, province: str, country: str) -> tuple[str, ...]:
    """A country, or a province with an id like `Ontario, Canada`."""
    if not (country := country.removesuffix("*")):
        raise sheet.error(row, sheet.layout.columns["country"], "the cell is empty. Name it.")
    location = ", ".join(filter(None, [province, country]))
    return _place(location, country, location)


def listed_place(
    sheet: Sheet, row: int, fips: str, county: str, province: str, country: str
) -> tuple[str, ...]:
    """A row of JHU's table of populations, in which US counties go by their FIPS."""
    fips = fips.removesuffix(".0").zfill(5)
    if county and (state := us.county_state(fips)):
        return fips, county, state, "region"
    return jhu_place(sheet, row, ", ".join(filter(None, [county, province])), country)


def country_place(
    sheet: Sheet, row: int, country: str, code: str, continent: str
) -> tuple[str, ...]:
    """A row of Our World in Data, whose sums have its own codes and no continent, or of ECDC."""
    if not (country := country.replace("_", " ")):
        raise sheet.error(row, sheet.layout.columns["country"], "the cell is empty. Name it.")
    location, name, group, kind = _place(country, country, country)
    uncoded = code.startswith("OWID_") or (not code and "continent" in sheet.layout.columns)
    summed = uncoded and not continent and code != "OWID_KOS" and kind == "region"
    return location, name, group, "total" if summed else kind

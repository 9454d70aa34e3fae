"""The geography that the US publishers' files take for granted."""

import re
from typing import NamedTuple


class State(NamedTuple):
    """A state, the District of Columbia or a territory."""

    code: str
    fips: str
    name: str


_LIST = """
AL 01 Alabama; AK 02 Alaska; AZ 04 Arizona; AR 05 Arkansas; CA 06 California; CO 08 Colorado;
CT 09 Connecticut; DE 10 Delaware; DC 11 District of Columbia; FL 12 Florida; GA 13 Georgia;
HI 15 Hawaii; ID 16 Idaho; IL 17 Illinois; IN 18 Indiana; IA 19 Iowa; KS 20 Kansas; KY 21 Kentucky;
LA 22 Louisiana; ME 23 Maine; MD 24 Maryland; MA 25 Massachusetts; MI 26 Michigan; MN 27 Minnesota;
MS 28 Mississippi; MO 29 Missouri; MT 30 Montana; NE 31 Nebraska; NV 32 Nevada; NH 33 New Hampshire;
NJ 34 New Jersey; NM 35 New Mexico; NY 36 New York; NC 37 North Carolina; ND 38 North Dakota;
OH 39 Ohio; OK 40 Oklahoma; OR 41 Oregon; PA 42 Pennsylvania; RI 44 Rhode Island;
SC 45 South Carolina; SD 46 South Dakota; TN 47 Tennessee; TX 48 Texas; UT 49 Utah; VT 50 Vermont;
VA 51 Virginia; WA 53 Washington; WV 54 West Virginia; WI 55 Wisconsin; WY 56 Wyoming;
AS 60 American Samoa; GU 66 Guam; MP 69 Northern Mariana Islands; PR 72 Puerto Rico;
VI 78 Virgin Islands
"""

STATES = {s.code: s for s in (State(*row.strip().split(" ", 2)) for row in _LIST.split(";"))}
TERRITORIES = ("AS", "GU", "MP", "PR", "VI")

_CENSUS = """
AL 5024279 AK 733391 AZ 7151502 AR 3011524 CA 39538223 CO 5773714 CT 3605944 DE 989948 DC 689545
FL 21538187 GA 10711908 HI 1455271 ID 1839106 IL 12812508 IN 6785528 IA 3190369 KS 2937880
KY 4505836 LA 4657757 ME 1362359 MD 6177224 MA 7029917 MI 10077331 MN 5706494 MS 2961279 MO 6154913
MT 1084225 NE 1961504 NV 3104614 NH 1377529 NJ 9288994 NM 2117522 NY 20201249 NC 10439388 ND 779094
OH 11799448 OK 3959353 OR 4237256 PA 13002700 RI 1097379 SC 5118425 SD 886667 TN 6910840
TX 29145505 UT 3271616 VT 643077 VA 8631393 WA 7705281 WV 1793716 WI 5893718 WY 576851
AS 49710 GU 153836 MP 47329 PR 3285874 VI 87146
"""
#: Residents at the 2020 census (US Census Bureau), for tables of states that give none.
POPULATIONS = {code: float(people) for code, people in re.findall(r"(\w\w) (\d+)", _CENSUS)}

#: The group of rows that belong to no state, such as cruise ships.
NO_STATE = "none"

#: How tables of states name the whole country, and the other places that they list.
NATION = ("us", "usa", "u.s.", "united states", "united states of america", "national")
BESIDE_STATES = (*NATION, "nyc", "new york city", "fsm", "fm", "pw", "rmi", "mh")

#: Areas that a publisher reports in place of whole counties: (state, name) -> the counties' FIPS.
COMBINED_AREAS = {
    ("MA", "dukes and nantucket"): ("25007", "25019"),
    ("NY", "new york city"): ("36005", "36047", "36061", "36081", "36085"),
    ("UT", "bear river"): ("49003", "49005", "49033"),
    ("UT", "central utah"): ("49023", "49027", "49031", "49039", "49041", "49055"),
    ("UT", "southeast utah"): ("49007", "49015", "49019"),
    ("UT", "southwest utah"): ("49001", "49017", "49021", "49025", "49053"),
    ("UT", "tricounty"): ("49009", "49013", "49047"),
    ("UT", "weber-morgan"): ("49029", "49057"),
}

#: Cities that are reported apart from the counties whose populations include them.
CITIES = (("MO", "kansas city"), ("MO", "joplin"))

_CODES = {spelling.casefold(): state.code for state in STATES.values() for spelling in state}
_CODES |= {"us virgin islands": "VI", "washington dc": "DC", "washington, dc": "DC"}


def state_code(text: object) -> str | None:
    """The postal code for a postal code, name or FIPS in any letter case; None if it is none."""
    key = " ".join(str(text).casefold().split()).removesuffix(".0").replace(".", "")
    return _CODES.get(key.zfill(2))


def county_state(location: str) -> str | None:
    """The postal code of the state that a five-digit county FIPS lies in; None if it is none."""
    is_county = (
        len(location) == 5
        and location.isascii()
        and location.isdigit()
        and not location.endswith("000")
    )
    return _CODES.get(location[:2]) if is_county else None

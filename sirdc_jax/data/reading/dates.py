"""Dates in the spellings that people and spreadsheets use."""

import datetime
import re
from collections.abc import Callable, Sequence
from itertools import takewhile

import numpy as np

from sirdc_jax import limits
from sirdc_jax.data.reading.options import DATE_ORDERS
from sirdc_jax.errors import InputError

_MONTHS = "january february march april may june july august september october november december"
_TIME = re.compile(r"[t ,]+\d{1,2}:\d\d.*$|t\d\d$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+")
_NUMERIC = re.compile(r"[x_]?(\d{1,4})[-/._ 年]+(\d{1,2})[-/._ 月]+(\d{1,4})[.日]?")
_EXCEL_EPOCH = datetime.date(1899, 12, 30)
#: A few dates this far from all the others are taken for a mistyped year.
_STRAY_GAP, _STRAY_DATES = 180, 3

Complaint = Callable[[int, str], InputError]


def looks_like_date(header: str) -> bool:
    """Whether a column's name is meant as a day, even if it is a mistyped one."""
    return bool(re.match(r"[xX_]?\d+[-/._ 年]\w+[-/._ ,月]+\d|[xX_]?\d{5}", header)) or (
        bool(header) and parse_date(header, "mdy") is not None
    )


def parse_date(text: str, order: str) -> datetime.date | None:
    """The day that a text names, or None. `order` matters only where the text does not show it."""
    text = _WEEKDAY.sub("", _TIME.sub("", text.casefold()))
    if whole := re.fullmatch(r"[x_]?(\d{5}|\d{8})(\.0+)?", text):
        digits = whole[1]
        if len(digits) == 5:
            return _EXCEL_EPOCH + datetime.timedelta(int(digits))
        return _date(digits[:4], digits[4:6], digits[6:])
    if numeric := _NUMERIC.fullmatch(text):
        parts = dict(zip("ymd" if len(numeric[1]) == 4 else order, numeric.groups(), strict=True))
        return _date(parts["y"], parts["m"], parts["d"])
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    numbers = re.findall(r"\d+", text)
    if len(words) == 1 and len(words[0]) >= 3 and len(numbers) == 2:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        for number, month in enumerate(_MONTHS.split(), 1):
            if month.startswith(words[0]):
                return _date(year, str(number), day)
    return None


def date_argument(name: str, value: object, example: datetime.date) -> datetime.date:
    """The day that an argument names, if it can be read in only one way."""
    found = {parse_date(str(value).strip(), order) for order in ("mdy", "dmy")} - {None}
    day = found.pop() if len(found) == 1 else None
    if day is None:
        raise InputError(f"{name} is {str(value)!r}; write the date like {example}.")
    return day


def _date(year: str, month: str, day: str) -> datetime.date | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    try:
        return datetime.date(century + int(year), int(month), int(day))
    except ValueError:
        return None


def parse_dates(
    texts: Sequence[str],
    order: str | None,
    usual: str | None,
    complain: Complaint,
    calendar: bool = True,
) -> np.ndarray:
    """The days that a file's distinct `texts` name, under the one order that fits them all.

    Args:
        texts: Every spelling in the file.
        order: The order that the user gave.
        usual: The publisher's order, which settles a tie if it gives consecutive days.
        complain: Makes the error for the text at an index.
        calendar: Whether the days are to make up a calendar, which has limits.
    """
    orders = [order] if order else list(DATE_ORDERS)
    if order and usual and order != usual:
        orders.append(usual)  # the option may be meant for another file
    readings = {o: list(takewhile(bool, (parse_date(t, o) for t in texts))) for o in orders}
    valid = {o: np.array(d, "datetime64[D]") for o, d in readings.items() if len(d) == len(texts)}
    if not valid:
        readings = {o: [parse_date(text, o) for text in texts] for o in orders}
        best = min(readings, key=lambda o: readings[o].count(None))
        index = readings[best].index(None)
        elsewhere = any(parse_date(texts[index], o) for o in DATE_ORDERS)
        cause = f"is not a date in the order {best}" if elsewhere else "is not a date"
        remedy = ", or check --date-order" if elsewhere else ""
        found = f"{texts[index]!r} {cause}" if texts[index] else "the date is empty"
        raise complain(index, f"{found}. Write every date like 2020-03-21{remedy}.")
    if "ymd" in valid:  # two-digit years: the reading that takes days for years is the longer
        shortest = min(valid, key=lambda o: np.ptp(valid[o]))
        valid = {o: days for o, days in valid.items() if (o == "ymd") == (shortest == "ymd")}
    days, *others = valid.values()
    if usual in valid and np.ptp(valid[usual]).astype(int) < len(texts):
        days = valid[usual]
    elif not order and others and (differ := days != others[0]).any():
        index = int(differ.argmax())
        raise complain(
            index,
            f"{texts[index]!r} may be {days[index]} or {others[0][index]}, and no date in the file "
            "settles it. Give --date-order dmy or --date-order mdy.",
        )
    if calendar:
        _check_calendar(days, texts, complain)
    return days


def _check_calendar(days: np.ndarray, texts: Sequence[str], complain: Complaint) -> None:
    """Refuse a mistyped year, and any calendar beyond the limit."""
    ordered = np.unique(days).astype(int)
    distance = np.abs(days.astype(int) - np.median(ordered))
    index, span = int(distance.argmax()), ordered[-1] - ordered[0] + 1
    beyond = np.flatnonzero(np.diff(ordered) > _STRAY_GAP) + 1
    if (np.minimum(beyond, len(ordered) - beyond) <= _STRAY_DATES).any():
        raise complain(
            index,
            f"{texts[index]!r} lies far from the other dates and would stretch the calendar to "
            f"{span:,} days. Mend its year, or remove it.",
        )
    if span > limits.MAX_DAYS:
        raise complain(
            index,
            f"with {texts[index]!r} the calendar has {span:,} days, and the limit is "
            f"{limits.MAX_DAYS:,}. Mend the year if it is mistyped, or split the file by time.",
        )

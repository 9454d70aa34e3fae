"""What to tell the user about a table that is not recognised, or is read only in part."""

from collections.abc import Iterable, Sequence

from sirdc_jax.data.reading.advice import Sample, flag, is_rate, rate_base
from sirdc_jax.data.reading.layouts import UnknownLayout, nearest_publisher, own_columns
from sirdc_jax.data.reading.options import COUNTS, Options, plain
from sirdc_jax.data.reading.sheet import TITLE_ROWS

Table = Sequence[Sequence[str]]


def unknown_layout(name: str, readings: Iterable[Table], options: Options) -> UnknownLayout:
    """The error for a file that has no known header, in any of the ways to split it into rows."""

    def columns(row: Sequence[str]) -> dict[str, int]:
        return own_columns([plain(cell) for cell in row], options.columns)

    header, rows = max(
        ((row, rows[i + 1 :]) for rows in readings for i, row in enumerate(rows[:TITLE_ROWS])),
        key=lambda found: (len(columns(found[0])), sum(map(bool, found[0]))),
        default=((), ()),
    )
    if not any(cell.strip() for cell in header):
        return UnknownLayout(f"{name} is empty. Give a table with a header and rows.")
    if near := nearest_publisher(header):
        return UnknownLayout(
            f"{name}: the header is nearly that of the {near[0]} layout, but has no column "
            f"{near[1]!r}. Give the file as it was published."
        )
    sample = Sample(header, rows, columns(header))
    people = sample.known.get("population", sample.named("population"))
    counted = any(role.endswith(COUNTS) for role in sample.known)
    if sample.date() is None and people is not None and not counted:
        error = UnknownLayout(f"{name}: {_of_populations(sample, people)}")
        error.populations = True
        return error
    return UnknownLayout(f"{name}: the header is not a known publisher's, and {_of_counts(sample)}")


def _of_populations(sample: Sample, people: int) -> str:
    found = {"location": sample.location(), "population": people}
    lacking = {role: column for role, column in found.items() if role not in sample.known}
    flags = [flag(role, sample.header[c]) for role, c in lacking.items() if c is not None]
    remedy = f"Give {' '.join(flags)}." if len(flags) == len(lacking) else "Rename or add it."
    return (
        f"as a table of populations it lacks {' and '.join(lacking)}. {sample.listing()} {remedy}"
    )


def _of_counts(sample: Sample) -> str:
    known, header = sample.known, sample.header
    lacking, flags, remedies = [], [], []
    if "date" not in known:
        lacking.append("date")
        if (date := sample.date()) is None:
            remedies.append("No column holds dates; add one, with dates like 2020-03-21.")
        else:
            flags.append(flag("date", header[date]))
    absent = [series for series in COUNTS if not {series, f"new_{series}"} & known.keys()]
    nothing = len(absent) == len(COUNTS)
    found = {s: c for s in absent if (c := sample.named(s, rates=nothing)) is not None}
    lacking += list(found) or (["cases, deaths or admissions"] if nothing else [])
    flags += [sample.count_flag(series, column) for series, column in found.items()]
    if rates := [header[column] for column in found.values() if is_rate(header[column])]:
        flags.append(f"--rates-per {rate_base(rates[0])}")
    line_list = (
        nothing
        and not found
        and "as_of" not in known
        and sample.location() in (None, known.get("location"))
    )
    line_list = line_list and sample.repeats(*[known[r] for r in ("location",) if r in known]) > 0
    others = {"location": sample.location(not line_list), "population": sample.named("population")}
    flags += [flag(r, header[c]) for r, c in others.items() if c is not None and r not in known]
    if line_list:
        remedies.append(f"If each row is one case, give {' '.join([*flags, '--each-row case'])}.")
    elif flags and sample.date() is not None:
        remedies.append(f"Give {' '.join(flags)}.")
    if nothing and not found and sample.date() is not None and (numbers := sample.numbers()):
        remedies.append(
            f"If one of {', '.join(map(repr, numbers[:8]))} holds counts, name it with --column, "
            "as cases, deaths or admissions if they are totals, or else with new_ before that."
        )
    return " ".join(
        [f"as your own table it lacks {' and '.join(lacking)}.", sample.listing(), *remedies]
    )


def unread_columns(name: str, sample: Sample, lacking: Sequence[str]) -> str | None:
    """The question about columns that seem to hold what the input lacks, if there are any."""
    found = {role: column for role in lacking if (column := sample.named(role)) is not None}
    if not found:
        return None
    flags = [
        flag(role, sample.header[column])
        if role == "population"
        else sample.count_flag(role, column)
        for role, column in found.items()
    ]
    without = " ".join(flag(role, "") for role in found)
    return (
        f"There are no {' and no '.join(found).replace('population', 'populations')} in {name}, "
        f"unless in {' and '.join(repr(sample.header[column]) for column in found.values())}. "
        f"To read that, give {' '.join(flags)}. To go without, give {without}"
    )

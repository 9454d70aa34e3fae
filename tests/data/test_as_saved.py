"""Files as people and spreadsheets save them give the clean file's panel, or ask."""

import numpy as np
import pandas as pd
import pytest

from sirdc_jax.data import prepare, read
from sirdc_jax.errors import InputError
from tests.data.samples import assert_same, jhu, own_table, region, save, statuses, steady

TABLE = own_table()
TEXT = TABLE.to_csv(index=False, lineterminator="\n")
HEADER, BODY = TEXT.split("\n", 1)


@pytest.fixture(scope="module")
def clean():
    return read(TABLE)


def dated(form):
    return TABLE.assign(date=pd.to_datetime(TABLE["date"]).dt.strftime(form))


def grouped(mark, table=TABLE):
    counts = {
        c: table[c].map(lambda n: f"{n:,}".replace(",", mark)) for c in ("cases", "population")
    }
    return table.assign(**counts)


FORMS = {
    "byte-order mark": (TEXT, {"encoding": "utf-8-sig"}),
    "utf-16": (TABLE, {"encoding": "utf-16", "sep": "\t"}),
    "utf-16 with no mark": (TEXT, {"encoding": "utf-16-be"}),
    "windows-1252": (TEXT, {"encoding": "cp1252"}),
    "decomposed accents": (TEXT.replace("ñ", "n\u0303"), {}),
    "windows line ends": (TEXT.replace("\n", "\r\n"), {}),
    "mac line ends": (TEXT.replace("\n", "\r"), {}),
    "semicolons and decimal commas": (TABLE, {"sep": ";", "decimal": ","}),
    "separator line": ("sep=;\n" + TEXT.replace(",", ";"), {}),
    "thousands commas": (grouped(","), {}),
    "thousands points": (grouped("."), {"sep": ";", "decimal": ","}),
    "thousands spaces": (grouped("\u202f"), {}),
    "thousands apostrophes": (grouped("’"), {}),
    "percent signs": (TABLE.assign(positivity=[f"{100 * p} %" for p in TABLE["positivity"]]), {}),
    "bare percentages": (TABLE.assign(positivity=100 * TABLE["positivity"]), {}),
    "percent in the header": (
        TABLE.assign(positivity=100 * TABLE["positivity"]).rename(
            columns={"positivity": "Positivity (%)"}
        ),
        {},
    ),
    "whole numbers with a point": (TABLE.astype({"cases": float}), {}),
    "header in capitals": (f"{HEADER.upper()}\n{BODY}", {}),
    "an id in another case": (TEXT.replace("A1", "a1", 1).replace("West", "WEST", 1), {}),
    "stray spaces": (TEXT.replace(",", " , ").replace("Doña ", "Doña\xa0 "), {}),
    "spaces before quotes": (grouped(",").to_csv(index=False).replace(',"', ', "'), {}),
    "title rows": (f'Weekly report\n"Exported: Monday, 6 April",,\n\n{TEXT}', {}),
    "a row of units": (f"{HEADER}\n,,,,people,people,people,-\n{BODY}", {}),
    "empty rows": (TEXT.replace("\n", "\n\n", 3).replace("\n", "\n,,,,,,,\n", 2) + "  \n\n", {}),
    "repeated header": (TEXT.replace("\n2020-03-15,B2", f"\n{HEADER}\n2020-03-15,B2"), {}),
    "index column": (TABLE, {"index": True}),
    "trailing separators": (f"{HEADER}\n" + BODY.replace("\n", ",\n"), {}),
    "total row": (TEXT + "Total,,,,123900,380,,\n", {}),
    "unlabelled total": (TEXT + ",,,,123900,380,,\n", {}),
    "daily totals": (pd.concat([TABLE, TABLE[:20].assign(location="TOTAL")]), {}),
    "footnote": (TEXT + "\nSource: the health department\n", {}),
    "unsorted rows": (TABLE.sample(frac=1, random_state=0), {}),
    "columns reordered": (TABLE[TABLE.columns[::-1]], {}),
    "serial dates": (TABLE.assign(date=np.tile(np.arange(43905, 43925), 2)), {}),
} | {
    f"dates {form}": (dated(form), {})
    for form in (
        *("%d/%m/%Y", "%d.%m.%y", "%m/%d/%y", "%y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d-%b-%y"),
        *("%A, %B %d, %Y", "%Y-%m-%dT23:00:00-05:00", "%m/%d/%Y 12:00 AM"),
    )
}


@pytest.mark.parametrize("form", FORMS)
def test_the_form_changes_nothing(tmp_path, clean, form):
    table, options = FORMS[form]
    assert_same(read(save(tmp_path / "saved.csv", table, **options)), clean)


def test_one_windows_letter_in_a_utf8_file(tmp_path, clean):
    path = tmp_path / "edited.csv"
    path.write_bytes(TEXT.encode().replace("ñ".encode(), b"\xf1", 1))
    assert_same(read(path), clean)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Москва", "cp1251"), ("Łódź", "cp1250"), ("Doña Ana", "mac-roman"), ("Doña Ana", "cp850")],
)
def test_other_code_pages_are_asked_for(tmp_path, name, encoding):
    path = save(tmp_path / "saved.csv", TABLE.assign(name=name), encoding)
    with pytest.raises(InputError, match=r"saved\.csv, line 2.*--encoding"):
        read(path)
    assert read(path, encoding=encoding).regions["name"][0] == name


def test_dates_that_read_both_ways_are_asked_about(tmp_path):
    table = region(steady(days=9), start="2021-03-01")
    path = save(tmp_path / "short.csv", table, date_format="%d/%m/%Y")
    with pytest.raises(InputError, match=r"line 2.*2021-03-01 or 2021-01-03.*--date-order"):
        read(path)
    assert_same(read(path, date_order="dmy"), read(table))


def test_a_date_order_for_one_file_leaves_the_publishers_alone():
    early = [jhu(series).filter(regex=r"^\D|^4/") for series in ("cases", "deaths")]
    assert read(early).dates[0] == read(early, date_order="dmy").dates[0]
    assert read(early).dates[0] == pd.Timestamp("2020-04-01")


def test_a_point_that_may_mark_thousands_is_asked_about(tmp_path):
    table = TABLE.drop(columns="positivity").assign(population=218_195)
    path = save(tmp_path / "points.csv", grouped(".", table))
    with pytest.raises(InputError, match=r"line 2, column 'population': '218\.195'.*--decimal"):
        read(path)
    assert_same(read(path, decimal="comma"), read(table))
    assert read(path, decimal="point").cases[0, 5] == 1.02


def test_positivity_that_may_be_percent_is_asked_about(tmp_path):
    path = save(tmp_path / "low.csv", TABLE.assign(positivity=[0.5, 0.8, 0.9, 1.5] * 10))
    with pytest.raises(InputError, match="--column positivity_percent=positivity"):
        read(path)
    panel = read(path, columns={"positivity_percent": "positivity"})
    assert panel.testing.positivity[0, 3] == 0.015


@pytest.mark.parametrize("form", ["{}", "{:05d}", "{}.0", "{:,}", '="{:05d}"', "{:.4E}"])
def test_fips_spellings(tmp_path, form):
    cases = jhu("cases")
    path = save(tmp_path / "cases.csv", cases.assign(FIPS=cases["FIPS"].map(form.format)))
    assert_same(read(path, jhu("deaths")), read(cases, jhu("deaths")))


def test_own_fips_spellings():
    table = region(steady(days=9), location=["1001", "01001", "1001.0"] * 3)
    assert read(table).regions["location"].tolist() == ["01001"]
    renamed = table.assign(location=1001.0).rename(columns={"location": "FIPS"})
    assert_same(read(renamed), read(table))


@pytest.mark.parametrize("header", ["%d/%m/%Y", "X%m.%d.%y", "%d-%b-%y"])
def test_wide_files_with_totals_and_rewritten_headers(tmp_path, header):
    cases = jhu("cases")
    days = cases.columns[6:]
    saved = cases.rename(columns={d: pd.Timestamp(d).strftime(header) for d in days})
    saved["Total"] = cases[days].sum(axis=1)
    text = saved[::-1].to_csv() + "Total" + "," * 6 + ",1" * 21 + "\n"
    assert_same(read(save(tmp_path / "c.csv", text), jhu("deaths")), read(cases, jhu("deaths")))


def test_cases_and_deaths_with_different_rows_and_last_days(tmp_path):
    save(tmp_path / "confirmed.csv", jhu("cases"))
    save(tmp_path / "deaths.csv", jhu("deaths").iloc[[2, 1], :-2])
    panel = read(tmp_path)
    np.testing.assert_array_equal(panel.deaths[1, -3:], [36, np.nan, np.nan])
    observations = prepare(panel)
    assert observations.as_of == pd.Timestamp("2020-04-01")
    assert "The deaths end on 2020-04-01, so nothing later is used." in observations.notes
    assert list(statuses(observations).values()) == ["no_data", "ok", "not_a_county"]
    later = prepare(panel, "2020-04-03").regions
    assert (later.deaths[1, -1], later.reported_deaths[1, -1]) == (40, 36)

import dataclasses
import re
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest
import typer

import sirdc_jax as sirdc
from sirdc_jax.cli import app, main
from sirdc_jax.data import DataRules
from sirdc_jax.runtime import cache
from sirdc_jax.settings import FitSettings, ForecastSettings

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = {"README.md": ROOT / "README.md"} | {
    path.relative_to(DOCS).as_posix(): path for path in sorted(DOCS.rglob("*.md"))
}
TEXT = {name: path.read_text(encoding="utf-8") for name, path in PAGES.items()}
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.M | re.S)
EXAMPLES = [name for name, text in TEXT.items() if BLOCK.search(text) and "/" not in name]


def command_lines(text):
    lines = text.replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("sirdc ")]


@pytest.fixture(scope="module")
def download(shared, tmp_path_factory):
    """What `sirdc fetch` would download, cut to the states that the examples name."""
    states = ["Arizona", "California", "Nevada", "New Mexico", "Oregon", "Washington"]
    folder = tmp_path_factory.mktemp("download")
    for path in (shared / "data" / "jhu").iterdir():
        table = pd.read_csv(path, dtype=str, keep_default_na=False)
        if "Province_State" in table:
            table = table[table["Province_State"].isin(states)]
        table.to_csv(folder / path.name, index=False)
    return folder


@pytest.fixture
def run_page(tmp_path, monkeypatch):
    """Runs a page's code in `tmp_path`, and gives the names that it leaves."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cache, "enable_compilation_cache", lambda: None)

    def run(page):
        names = {}
        for language, code in BLOCK.findall(TEXT[page]):
            if language == "python":
                exec(compile(code, page, "exec"), names)
                plt.close("all")
            for arguments in command_lines(code):
                if arguments[0] not in ("fetch", "demo"):  # they have tests of their own
                    with pytest.raises(SystemExit, match=r"^0$"):
                        main(arguments)
        return names

    return run


@pytest.mark.parametrize("page", EXAMPLES)
def test_the_examples_run(page, download, tmp_path, run_page):
    shutil.copytree(download, tmp_path / "data")
    run_page(page)


@pytest.fixture
def tutorial(run_page):
    """A tutorial needs no data, and draws its own pictures: `--basetemp` keeps them."""

    def run(name):
        page = f"tutorials/{name}.md"
        names = run_page(page)
        shown = re.findall(r"\(\.\./images/(\S+)\)", TEXT[page])
        assert sorted(shown) == sorted(path.name for path in Path().glob("*.png")) != []
        return names

    return run


def test_the_map_tutorial_maps_every_district_and_finds_the_truth(tutorial):
    names = tutorial("map")
    assert Path("out/report.html").is_file()
    assert len(names["result"].fit.latest) == len(names["features"]) == 48
    both = names["result"].estimates.merge(names["truth"], on=["location", "date"])
    assert (both["r_eff_x"] - both["r_eff_y"]).abs().median() < 0.05


def test_the_sensitivity_tutorial_gives_the_figures_in_its_text(tutorial):
    names = tutorial("sensitivity")
    study, intervals = names["study"], names["intervals"][["value", "lower", "upper"]]
    held = study.table.query("question == 'held' and output == 'deceased' and parameter == 'gamma'")
    assert round(100 * (1 - 1.01 ** held["elasticity"].item())) == 13
    assert intervals.loc["infectious"].round(-3).tolist() == [19_000, 11_000, 33_000]
    assert intervals.loc["r_eff", ["lower", "upper"]].round(2).tolist() == [1.00, 1.01]
    assert round(names["ratio"], 2) == 0.80
    assert round(study.beta["elasticity"].iloc[0], 1) == 0.3


def test_the_hub_tutorial_does_not_follow_the_incomplete_week(tutorial):
    names = tutorial("hub")
    week = names["seen"].index[-1]
    final = names["counts"].loc[week, "US"]
    assert names["seen"][week] < 0.81 * final
    assert names["fan"].loc[week, 0.5] == pytest.approx(final, rel=0.05)


def test_every_command_line_shown_is_one_that_parses():
    commands = typer.main.get_command(app).commands
    lines = [line for text in TEXT.values() for line in command_lines(text)]
    assert len(lines) > 10
    for name, *arguments in lines:
        commands[name].make_context(name, arguments)


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)\s]+)\)", TEXT[page]):
        name, _, anchor = target.partition("#")
        path = PAGES[page].parent / name if name else PAGES[page]
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_manual_names_every_page_option_setting_status_and_public_name(small_fit, pooled_fit):
    def missing(names, *pages):
        text = "".join(TEXT[page] for page in pages)
        return [name for name in names if not re.search(rf"(?<![\w-]){re.escape(name)}\b", text)]

    commands = typer.main.get_command(app).commands.values()
    flags = [(p.secondary_opts or p.opts)[0] for c in commands for p in c.params]
    settings = [
        f.name
        for cls in (FitSettings, ForecastSettings, DataRules)
        for f in dataclasses.fields(cls)
    ]
    assert missing([flag for flag in flags if flag.startswith("--")], "commands.md") == []
    assert missing(settings, "python.md", "data.md", "repairs.md") == []
    assert missing(sirdc.Status, "troubleshooting.md") == []
    assert missing({*sirdc.__all__, *sirdc.core.__all__} - {"__version__"}, "python.md") == []
    tables = [*small_fit.tables.values(), *pooled_fit.tables.values()]
    assert missing([column for table in tables for column in table], "output.md") == []
    assert missing(set(PAGES) - {"README.md", "index.md"}, "README.md") == []

"""Prints the benchmark table in Markdown, and saves it as JSON. Run nothing else meanwhile."""

import argparse
import functools
import json
import platform
import tempfile
from dataclasses import asdict
from pathlib import Path

import jax

import sirdc_jax as sirdc
from benchmarks import fitting, processes, scaling, scan, sensitivities
from benchmarks.common import Case, Row, write_simulated
from sirdc_jax.runtime.devices import core_count

PARTS = ("fit", "scan", "processes", "sensitivities", "scaling")


def _line(row: Row) -> str:
    seconds = (
        ""
        if row.seconds is None
        else f"{row.seconds:,.0f}"
        if row.seconds >= 100
        else f"{row.seconds:.3g}"
    )
    verdict = {None: "", True: ": met", False: ": **missed**"}[row.met]
    return f"| {row.work} | {seconds} | {row.result} | {row.error} | {row.target}{verdict} |"


def main() -> None:
    """Run the parts asked for."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "data", nargs="?", type=Path, help="an input folder; simulated if not given"
    )
    parser.add_argument("--as-of", help="the last day to use")
    parser.add_argument("--sample", type=int, default=300, help="counties for the slow rivals")
    parser.add_argument("--only", action="append", choices=PARTS, help="run only this part")
    parser.add_argument("--json", type=Path, default=Path("benchmark.json"), help="where to save")
    parser.add_argument("--plot", type=Path, help="where to save the scaling plot")
    given = parser.parse_args()
    parts = (
        fitting.measure,
        scan.measure,
        processes.measure,
        sensitivities.measure,
        functools.partial(scaling.measure, plot=given.plot),
    )
    with tempfile.TemporaryDirectory() as folder:
        data = given.data or write_simulated(Path(folder) / "simulated.parquet")
        case = Case(data, given.as_of, given.sample, Path(folder))
        about = {
            "data": "real" if given.data else "SIMULATED",
            "as_of": str(case.fit.as_of.date()),
            "regions": len(case.fit.latest),
            "days": case.fit.estimates["date"].nunique(),
            "device": case.fit.info["device"],
            "cores": core_count(),
            "machine": platform.machine(),
            "python": platform.python_version(),
            "jax": jax.__version__,
            "sirdc-jax": sirdc.__version__,
        }
        print(", ".join(f"{name} {value}" for name, value in about.items()))
        print("\n| Work | Seconds | Result | Error against the reference | Target |")
        print("|---|--:|---|---|---|")
        rows = []
        for name, measure in zip(PARTS, parts, strict=True):
            for row in measure(case) if name in (given.only or PARTS) else ():
                print(_line(row), flush=True)
                rows.append(asdict(row) | {"part": name})
                given.json.write_text(
                    json.dumps(about | {"rows": rows}, indent=2, default=bool) + "\n"
                )


if __name__ == "__main__":
    main()

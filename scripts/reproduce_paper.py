"""Redraw the figures and tables of Li and Gu (arXiv:2010.11514), with their values beside ours.

    python scripts/reproduce_paper.py data/ --out paper/

What the data do not allow is listed as skipped, with the reason.
"""

import argparse
import sys
from pathlib import Path

from paper.contents import ITEMS, reproduce
from paper.experiment import Experiment

import sirdc_jax as sirdc
from sirdc_jax.runtime.cache import enable_compilation_cache


def main() -> int:
    """Run the command line, and return its exit code."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", nargs="+", type=Path, help="US county counts and state tests")
    parser.add_argument("--out", required=True, type=Path, help="the folder to write to")
    parser.add_argument("--draws", type=int, default=500, help="the size of each ensemble")
    parser.add_argument(
        "--only",
        action="append",
        choices=list(ITEMS),
        metavar="ITEM",
        help=f"one of {', '.join(ITEMS)}; repeat for more",
    )
    arguments = parser.parse_args()
    enable_compilation_cache()
    try:
        experiment = Experiment(sirdc.read(arguments.data), arguments.draws)
        print(reproduce(experiment, arguments.out, arguments.only or ITEMS))
    except (sirdc.SirdcError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())

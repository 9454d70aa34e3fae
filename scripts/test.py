"""Sets up `.venv` if need be, and runs the tests on two workers; arguments go to pytest."""

import sys

from environment import ROOT, run_module

sys.exit(run_module("test", ["pytest", "-n", "2", "--dist", "worksteal", *sys.argv[1:]], ROOT))

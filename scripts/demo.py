"""Sets up `.venv` if need be, and runs `sirdc demo` with the arguments given."""

import sys

from environment import run_module

sys.exit(run_module("", ["sirdc_jax", "demo", *sys.argv[1:]]))

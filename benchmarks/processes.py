"""Runs Python in a process of its own, and measures it."""

import os
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple

_GIB = 1024**3
# A child's peak memory starts from its parent's on Linux, so a small parent goes in between.
_LAUNCHER = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
seconds, used = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
print(seconds, used.ru_utime + used.ru_stime, used.ru_maxrss)
"""


class Process(NamedTuple):
    """A finished process: its wall time, its CPU time, its peak memory and what it printed."""

    seconds: float
    cpu_seconds: float
    gibibytes: float
    output: str


def run_python(arguments: list[Any], cache: Path) -> Process:
    """Run this Python with `cache` as its kernel cache."""
    command = [sys.executable, "-S", "-c", _LAUNCHER, sys.executable, *map(str, arguments)]
    printed = subprocess.check_output(
        command, env=os.environ | {"SIRDC_CACHE_DIR": str(cache)}, text=True
    )
    output, _, measured = printed.strip().rpartition("\n")
    seconds, cpu_seconds, peak = map(float, measured.split())
    unit = 1 if sys.platform == "darwin" else 1024
    return Process(seconds, cpu_seconds, peak * unit / _GIB, output)

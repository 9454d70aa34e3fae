"""Sets up `.venv` if need be, and builds the manual: open `build/manual/index.html`.

Any warning fails the build, such as one of a broken link.
"""

import sys

from environment import ROOT, run_module

sys.exit(run_module("docs", ["sphinx", "-W", "-E", "-q", "docs", "build/manual"], ROOT))

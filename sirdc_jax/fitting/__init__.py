"""From observations to a fit. `interface.py` says what a method is; each has a package."""

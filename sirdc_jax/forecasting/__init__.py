"""From a fit to a forecast. `interface.py` says what a model is; each has a package."""

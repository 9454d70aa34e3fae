"""The tables of docs/forecasting.md. `forecast_figures.py` measures them and writes them there."""

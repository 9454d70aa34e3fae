"""Draws around a fit of any method, and the 95% bands that come of them."""

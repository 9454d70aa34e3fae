"""The fit and the forecast models: a panel goes in, and a result comes out."""

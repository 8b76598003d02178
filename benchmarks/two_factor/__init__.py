"""The two-factor model: its table, and the checks of the fit."""

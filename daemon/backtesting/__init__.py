"""Holds the forecasts against what followed them, and against two simple rivals."""

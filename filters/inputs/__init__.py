"""Ticks, sessions and daily series, and the checks on what callers hand in."""

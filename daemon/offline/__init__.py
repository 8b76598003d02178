"""Replay, warming from a history, and the division of that work among processes."""

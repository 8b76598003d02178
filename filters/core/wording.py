"""Figures as alerts and incidents say them."""

import math
from collections.abc import Sequence

import numpy as np

_NAMED = 3  # events in a sentence


def percent(value: float) -> str:
    return f"{value:.2g}%" if value < 10 else f"{value:,.0f}%"


def change(log_return: float) -> str:
    """As the percentage that a screen shows."""
    simple = math.expm1(min(log_return, 100))
    return f"{simple:+,.2%}" if abs(simple) < 0.01 else f"{simple:+,.1%}"


def number(value: float) -> str:
    """Six digits, and no exponent."""
    if abs(value) >= 100_000:
        return f"{value:,.0f}"
    whole, point, part = np.format_float_positional(abs(value), 6, True, False, "-").partition(".")
    return f"{'-' * (value < 0)}{int(whole):,}{point}{part}"


def duration(seconds: int) -> str:
    if seconds >= 2 * 86_400:
        return f"{seconds / 86_400:.0f} days"
    if seconds >= 3 * 3600:
        return f"{seconds / 3600:.0f} hours"
    if seconds >= 120:
        return f"{seconds / 60:.0f} minutes"
    return "1 second" if seconds == 1 else f"{seconds} seconds"


def scheduled(events: Sequence[str]) -> str:
    """A further sentence, if there are any."""
    more = f" and {len(events) - _NAMED} more" if len(events) > _NAMED else ""
    return f" Scheduled: {', '.join(events[:_NAMED])}{more}." if events else ""

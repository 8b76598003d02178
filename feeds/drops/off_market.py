"""Trades and quotes that say themselves that they are not at the market, in files and messages.

Each is judged alone, so neither batching nor a restart can change the answer.
"""

import re
from typing import Any

# Of the middle. A stub's is near 2; the widest in the real quotes of the tests is under 0.05.
WIDEST_SPREAD = 0.25
# A price this near the middle of its quote, as a share of the spread, is that middle written out.
_ROUNDING = 1e-3

# Regular, automatic, sweep, odd-lot, extended-hours, auction and cross trades, and those that the
# UTP Plan lets set the last price: yellow flag, acquisition, distribution, split, rule 155 and
# stopped stock. The others are reported late or out of sequence, or are not priced at the market of
# their stamp. So is B on the CTA's tapes, an average price, though UTP's B is regular.
# For a blank, R writes NA and pandas nan.
_TAPE_LETTERS = re.compile("[@*EFITOX56YADSK1 ]*|NA|nan", re.IGNORECASE)

# Polygon's ids for US stocks, from its list of conditions.
_POLYGON_OFF_MARKET = {
    *(2, 10, 21, 22),  # average, derivative, varied and prior reference price
    *(7, 20, 29),  # cash, next-day and seller's settlement
    *(5, 13, 30, 31, 32, 33),  # sold late or out of sequence
    *(15, 16, 38),  # official close and open, and corrected close: not trades
    *(35, 52, 53),  # stock-option, contingent and qualified contingent
}
# The same kinds, in the same order, as bits of Lean's TradeConditionFlags.
_LEAN_OFF_MARKET = sum(1 << bit for bit in (20, 9, 22, 25, 1, 2, 3, 11, 14, 24, 26, 18))


def has_bad_spread(price: Any, bid: Any, ask: Any) -> Any:
    """Whether a price is the middle of a crossed or stub quote. For numbers or arrays of them."""
    middle = bid / 2 + ask / 2
    unusable = (ask < bid) | (ask - bid > WIDEST_SPREAD * middle)
    return unusable & (abs(price - middle) <= _ROUNDING * abs(ask - bid))


def regular_on_tape(letters: str) -> bool:
    """By the consolidated tape's letters, which TAQ and Alpaca pass on."""
    return _TAPE_LETTERS.fullmatch(letters) is not None


def regular_at_polygon(ids: str) -> bool:
    return _POLYGON_OFF_MARKET.isdisjoint(map(int, re.findall(r"\b[0-9]{1,3}\b", ids)))


def regular_in_lean(mask: str) -> bool:
    return not (re.fullmatch("[0-9a-fA-F]+", mask) and int(mask, 16) & _LEAN_OFF_MARKET)

"""What the columns hold, by how their values behave: the price, its range, and a second symbol."""

import re
from itertools import permutations

import numpy as np

from volstream.feeds.files.evidence.grid import bar_length
from volstream.feeds.files.evidence.sample import RANGE, Sample, Steps, spare_role
from volstream.feeds.files.options import FileOptions
from volstream.feeds.files.text import quoted
from volstream.filters.core.base import Floats
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.ticks import NANOSECONDS

# These are our choice, each with a wide margin on the real files of the tests.
_LEAST_STEPS = 8  # to judge by
_WITHIN_A_SESSION = 4 * 3600 * NANOSECONDS
_MOVING = 0.2  # of the steps, in which a price that is alive changes
_NEAR = 1.5  # the prices of one row are within this factor of each other
_NEARLY_ALL = 0.95
_CLOSER = 0.7  # an open is this much nearer to the last close than the close is
_CALMER = 3.0  # apart, two symbols' prices move this much less than mixed
_APART = 0.005  # in logs, and more than a spread
ROUNDING = 1e-3  # of a price, by which it may pass its own high or low

_SIDE = re.compile(r"|[abs]|buy|sell|bid|ask|true|false|[-+]?[01](\.0)?", re.IGNORECASE)


def better_columns(sample: Sample, spares: list[int], options: FileOptions) -> dict[str, int]:
    """Places for roles, where the rows refute the reading. Raises if the cure is in doubt."""
    if len(sample.steps.gaps) < _LEAST_STEPS:
        return {}
    judge = _Judge(sample, spares, options)
    return judge.second_symbol() or judge.ranges() or judge.price()


def has_own_ranges(sample: Sample) -> bool:
    """Whether each stamp has an open, high and low of its own. A ticker repeats the day's."""
    if not (len(sample) and sample.frames[0].columns.keys() >= {"price", *RANGE}):
        return False
    opens, closes = (len(np.unique(sample.numbers(r)[sample.final])) for r in ("open", "price"))
    return 2 * opens >= closes


def second_symbol_error(path: str, name: str, place: int, values: list[str]) -> VolstreamError:
    one, other, *_ = map(quoted, values)
    return VolstreamError(
        f"{path} has several series under one symbol, such as {one} and {other} in {quoted(name)}; "
        f"give --column symbol={place + 1}, or pick one with --where '{place + 1}=VALUE'"
    )


class _Judge:
    def __init__(self, sample: Sample, spares: list[int], options: FileOptions) -> None:
        self._sample, self._spares, self._options = sample, spares, options
        self._path, self._heading = sample.frames[0].path, sample.frames[0].heading

    def second_symbol(self) -> dict[str, int]:
        """A column that splits the rows into far calmer series."""
        sample, chosen, found = self._sample, self._options.symbol, []
        if "symbol" in self._options.columns and "symbol" not in self._heading.positions:
            return {}
        rows, steps = sample.ticks.rows, sample.steps
        moves = _moves(rows["price"], steps)
        is_mixed = np.mean(moves) > _APART / 2 or np.mean(steps.gaps == 0) > _MOVING
        may_name = chosen and "symbol" not in self._heading.positions
        for place in self._spares if is_mixed or may_name else ():
            values, codes = sample.labels(spare_role(place))
            if may_name and values == [chosen]:
                return {"symbol": place}
            if is_mixed and 1 < len(values) <= len(sample) / 2:
                apart = Steps(rows["time"], rows["code"] * len(values) + codes)
                across = moves[codes[steps.before] != codes[steps.after]]
                is_far = len(across) and np.median(across) > _APART
                if (
                    len(apart.gaps) >= len(steps.gaps) / 2
                    and _CALMER * np.mean(_moves(rows["price"], apart)) < np.mean(moves)
                    and (is_far or (apart.gaps.all() and not steps.gaps.all()))
                    and not all(map(_SIDE.fullmatch, values))
                ):
                    is_number = bool(re.fullmatch(r"\d+[.,]\d+", values[0]))
                    found.append((chosen not in values, is_number, len(values), place, values))
        if not found:
            return {}
        *_, place, values = min(found)
        if may_name and chosen in values:
            return {"symbol": place}
        raise second_symbol_error(self._path, self._heading.names[place], place, values)

    def price(self) -> dict[str, int]:
        """A price moves, and lies within its own high and low."""
        sample, positions = self._sample, self._heading.positions
        if "price" not in positions:
            return {}
        prices, name = sample.numbers("price"), quoted(self._heading.name("price"))
        is_still = "price" not in self._options.columns and self._moving_share(prices) == 0
        is_outside = has_own_ranges(sample) and self._share_inside(prices) < 1 - _MOVING
        if not (is_still or is_outside):
            return {}
        if is_outside and np.mean(sample.numbers("high") < sample.numbers("low")) > 1 / 2:
            raise VolstreamError(
                f"{self._path}: the high is below the low; give --column "
                f"high={positions['low'] + 1} --column low={positions['high'] + 1}"
            )
        others = [
            place
            for place, values in self._spares_near(prices).items()
            if self._moving_share(values) > _MOVING and self._share_inside(values) > _NEARLY_ALL
        ]
        if len(others) == 1 and "high" in positions and "price" not in self._options.columns:
            return {"price": others[0]}
        fault = "never moves" if is_still else "lies outside its own high and low"
        if others:
            cure = (
                f"give --column price={others[0] + 1} for {quoted(self._heading.names[others[0]])}"
            )
        elif is_outside and not is_still:
            cure = "to read it alone, give --column open=- --column high=- --column low=-"
        elif "bid" in positions and self._heading.simple_name("price").startswith("close"):
            cure = "to read the quotes, give --column price=-"
        else:
            return {}  # the engine reports a stalled price
        raise VolstreamError(f"{self._path}: the price in {name} {fault}; {cure}")

    def ranges(self) -> dict[str, int]:
        """Regular rows with a highest price, a lowest, and one that starts from the last close."""
        sample, positions = self._sample, self._heading.positions
        lacking = [role for role in RANGE if role not in positions]
        if "price" not in positions or not lacking or self._options.columns.keys() & lacking:
            return {}
        if len(self._spares) < len(lacking) or not bar_length(sample.ticks, sample.steps):
            return {}
        known = {positions[r]: sample.numbers(r) for r in ("price", *RANGE) if r in positions}
        near = known | self._spares_near(known[positions["price"]])
        columns = {p: own[sample.final] for p, own in near.items() if self._moving_share(own) != 0}
        rows = sample.ticks.rows[sample.final]
        steps = Steps(rows["time"], rows["code"])
        if len(columns) <= len(RANGE) or not (found := _as_bars(columns, steps)):
            return {}
        if found["price"] != positions["price"]:
            name = quoted(self._heading.names[found["price"]])
            cure = f"give --column price={found['price'] + 1}"
            raise VolstreamError(f"{self._path} holds bars whose closes are in {name}; {cure}")
        is_new = all(positions.get(role, place) == place for role, place in found.items())
        return {role: found[role] for role in lacking} if is_new else {}

    def _spares_near(self, prices: Floats) -> dict[int, Floats]:
        columns = {place: self._sample.numbers(spare_role(place)) for place in self._spares}
        return {
            place: values
            for place, values in columns.items()
            if np.mean((values < _NEAR * prices) & (prices < _NEAR * values)) > _NEARLY_ALL
        }

    def _moving_share(self, values: Floats) -> float:
        """NaN without enough steps within a session."""
        steps = self._sample.steps
        within = (steps.gaps > 0) & (steps.gaps < _WITHIN_A_SESSION)
        changes = (values[steps.after] != values[steps.before])[within]
        return float(changes.mean()) if len(changes) >= _LEAST_STEPS else np.nan

    def _share_inside(self, values: Floats) -> float:
        high, low = (self._sample.numbers(role) for role in ("high", "low"))
        return 1 - float(
            np.mean((values > high * (1 + ROUNDING)) | (values < low * (1 - ROUNDING)))
        )


def _moves(prices: Floats, steps: Steps) -> Floats:
    moves: Floats = np.abs(np.log(prices[steps.after] / prices[steps.before]))
    return moves


def _as_bars(columns: dict[int, Floats], steps: Steps) -> dict[str, int] | None:
    """The places of a bar's prices among these. Of twins, the first is taken."""
    table = np.array([*columns.values()])
    high = max(columns, key=lambda place: np.mean(columns[place] >= table.max(0)))
    low = max(columns, key=lambda place: np.mean(columns[place] <= table.min(0)))
    others = [place for place in columns if place not in (high, low)]
    # An open may be the close before, and so beyond the range.
    holds = [np.mean((columns[low] <= columns[p]) & (columns[p] <= columns[high])) for p in others]
    before, after = steps.before, steps.after

    def jump(opens: int, closes: int) -> float:
        return float(np.nanmean(np.abs(columns[opens][after] - columns[closes][before])))

    closes = [place for place, share in zip(others, holds, strict=True) if share > _NEARLY_ALL]
    pairs = [pair for pair in permutations(others, 2) if pair[1] in closes]
    if high == low or not pairs:
        return None
    opening, closing = min(pairs, key=lambda pair: jump(*pair))
    if not jump(opening, closing) < _CLOSER * jump(closing, closing):
        return None
    return {"open": opening, "high": high, "low": low, "price": closing}

"""MQTT topics and topic filters."""

from collections.abc import Iterable
from functools import lru_cache
from itertools import zip_longest
from urllib.parse import quote

DEFAULT_TOPIC = "ticks/{symbol}"  # where ticks are published


@lru_cache(maxsize=65_536)
def escape(text: str) -> str:
    """Percent-encode all but ASCII letters, digits, `-` and `_`; `urllib.parse.unquote` undoes it.

    MQTT reserves `/`, `+` and `#`, and NATS also gives a meaning to `.`, `*`, `>` and spaces.
    """
    return quote(text, safe="").replace(".", "%2E").replace("~", "%7E")


def is_filter(text: str) -> bool:
    """Whether each wildcard fills a level, with `#` only at the end."""
    levels = text.removesuffix("/#").split("/")
    plain = all(level == "+" or not set(level) & {"+", "#"} for level in levels)
    return text == "#" or (plain and text != "" and text.isprintable())


def wildcard_levels(topic_filter: str, topic: str) -> list[str] | None:
    """The levels of `topic` that the filter's wildcards stand for, or None if it does not match.

    `topic` may itself be a filter: it matches when every topic that it takes does.
    """
    wanted, levels = topic_filter.split("/"), topic.split("/")
    rest: list[str] = []
    if wanted[-1] == "#":
        wanted.pop()
        levels, rest = levels[: len(wanted)], levels[len(wanted) :]
    if len(levels) != len(wanted) or "#" in levels:
        return None
    pairs = list(zip(wanted, levels, strict=True))
    if any(want not in ("+", level) for want, level in pairs):
        return None
    return [level for want, level in pairs if want == "+"] + rest


def without_overlap(topic_filters: Iterable[str]) -> list[str]:
    """Filters that take all that these do, and no topic twice. Two that overlap become one."""
    apart: list[str] = []
    for new in topic_filters:
        merged, place = new, len(apart)
        while other := next((one for one in apart if _overlap(one, merged)), None):
            place = min(place, apart.index(other))
            apart.remove(other)
            merged = _cover(other, merged)
        apart.insert(place, merged)
    return apart


def _overlap(one: str, other: str) -> bool:
    for a, b in zip_longest(one.split("/"), other.split("/")):
        if "#" in (a, b):
            return True
        if a is None or b is None or (a != b and "+" not in (a, b)):
            return False
    return True


def _cover(one: str, other: str) -> str:
    """The narrowest filter that takes all that two overlapping ones do."""
    levels: list[str] = []
    for a, b in zip_longest(one.split("/"), other.split("/")):
        if "#" in (a, b):
            return "/".join([*levels, "#"])
        levels.append(a if a == b else "+")
    return "/".join(levels)

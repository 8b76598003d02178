"""MQTT topics and topic filters."""

from functools import lru_cache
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

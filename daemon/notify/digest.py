"""The text of a notification: one incident's message, or a digest of many."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from volstream.filters.core.severity import SEVERITIES, Severity, rank_of
from volstream.filters.incidents.wording import link_to


class Notification(NamedTuple):
    title: str
    severity: Severity | None  # None when all is over
    entries: list[str]  # the most urgent first
    symbols: list[str]  # one for each entry


def digest_of(incidents: Sequence[dict[str, Any]], dashboard_url: str) -> Notification:
    """Incidents that are still open come first, by severity. Each one's newest message leads."""
    newest_first = sorted(incidents, key=lambda own: own["time"], reverse=True)
    latest = {own["id"]: own for own in reversed(newest_first)}

    def urgency(own: dict[str, Any]) -> tuple[bool, int, str]:
        now = latest[own["id"]]
        return now["state"] == "closed", -rank_of(now["severity"]), own["id"]

    ordered = sorted(newest_first, key=urgency)
    entries = [
        f"{_one_line(own['message'])}\n{own['time']} {own['state']}\n"
        + (own["link"] or link_to(dashboard_url, own["symbol"]))
        for own in ordered
    ]
    counts = Counter(map(_standing, latest.values()))
    if len(latest) == 1:
        title = f"{_one_line(ordered[0]['symbol'])}: {next(iter(counts))}"
    else:
        parts = (f"{counts[s]:,} {s}" for s in (*SEVERITIES[::-1], "closed") if counts[s])
        title = f"{len(latest):,} incidents: {', '.join(parts)}"
    gravest = next((severity for severity in SEVERITIES[::-1] if counts[severity]), None)
    return Notification(title, gravest, entries, [_one_line(own["symbol"]) for own in ordered])


def _standing(incident: dict[str, Any]) -> str:
    return "closed" if incident["state"] == "closed" else str(incident["severity"])


def _one_line(text: str) -> str:
    """A symbol or an event's name must not pass for a line of ours."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)

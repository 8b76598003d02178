"""How serious an incident is: by name in messages and settings, and by rank in kernels."""

from typing import Literal, TypeAlias, get_args

Severity: TypeAlias = Literal["info", "warning", "critical"]
SEVERITIES: tuple[Severity, ...] = get_args(Severity)
INFO, WARNING, CRITICAL = range(1, 4)  # 0 is none, as in a blank row


def rank_of(severity: Severity) -> int:
    return SEVERITIES.index(severity) + INFO


def severity_of(rank: int) -> Severity:
    return SEVERITIES[rank - INFO]

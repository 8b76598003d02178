"""Sends one notification through Apprise, as a process of its own that can be ended if it hangs.

The request comes on standard input, as a command line would show the URL. The reason for a failure
goes to standard output.
"""

import json
import logging
import re
import signal
import sys
from collections.abc import Sequence
from typing import Any
from urllib.parse import unquote

_TYPES = {None: "success", "info": "info", "warning": "warning", "critical": "failure"}
_WEBHOOKS = ("json", "form", "xml")
# Apprise escapes markup, but lets mentions such as @everyone and <!channel> ring in a chat.
_NO_MENTIONS = str.maketrans({"@": "@\u200b", "<": "\u2039", ">": "\u203a"})
_WORD = re.compile(r"[\w%-]+")


class _Reasons(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.lines: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.lines.append(record.getMessage())


def fitted(entries: Sequence[str], symbols: Sequence[str], room: int) -> str:
    """As many whole entries as a service has room for, and then the other symbols' names."""
    if len(whole := "\n\n".join(entries)) <= room:
        return whole
    text, shown = entries[0], 1
    while shown < len(entries) and len(text) + len(entries[shown]) < room * 3 // 4:
        text, shown = f"{text}\n\n{entries[shown]}", shown + 1
    if rest := dict.fromkeys(symbols[shown:]):
        text += f"\n\nAnd {len(symbols) - shown:,} more: {', '.join(rest)}"
    return text if len(text) <= room else text[: room - 3] + "..."


def without_secrets(reason: str, url: str) -> str:
    """Any word of the URL but its scheme may be one."""
    rest = url.partition("://")[2] or url
    words = {*_WORD.findall(rest), *_WORD.findall(unquote(rest))}
    return _WORD.sub(lambda word: "***" if word[0] in words else word[0], reason)


def send(url: str, notification: Sequence[Any] | None) -> str | None:
    """The reason for a failure, or None. Without a notification, the URL is only checked."""
    try:
        import apprise
    except ImportError:
        return "notifications need Apprise: pip install 'volstream[notify]'"
    logger = logging.getLogger("apprise")
    logger.addHandler(reasons := _Reasons())
    asset = apprise.AppriseAsset(app_id="volstream", app_desc="volstream", image_url_mask="")
    if (service := apprise.Apprise.instantiate(url, asset=asset)) is None:
        is_web = url.lower().startswith(("http://", "https://"))
        hint = "for a webhook, write json:// for http:// and jsons:// for https://"
        return f"Apprise does not know this URL; {hint if is_web else 'check its form'}"
    if notification is None:
        return None
    title, severity, entries, symbols = notification
    # Apprise gives a webhook and mail its default length, which is no limit of theirs.
    has_limit = service.body_maxlen != apprise.NotifyBase.body_maxlen
    body = fitted(entries, symbols, service.body_maxlen - len(title) if has_limit else sys.maxsize)
    if not url.lower().startswith(_WEBHOOKS):
        title, body = title.translate(_NO_MENTIONS), body.translate(_NO_MENTIONS)
    if apprise.Apprise(service, asset=asset).notify(body, title, _TYPES[severity], "text"):
        return None
    return without_secrets(" ".join(dict.fromkeys(reasons.lines)), url) or "it was not accepted"


def main() -> None:
    url, notification, seconds = json.load(sys.stdin)
    signal.alarm(seconds)  # also if the daemon is killed meanwhile
    try:
        reason = send(url, notification)
    except Exception as error:  # its text may hold the URL
        reason = f"Apprise raised {type(error).__name__}"
    print(json.dumps(reason))


if __name__ == "__main__":
    main()

"""Which files are generated, and how their marked regions are filled."""

import json
import re
from collections.abc import Callable
from pathlib import Path

from tools.reference import metrics, payloads, settings

DOCS = Path(__file__).resolve().parents[2] / "docs"
_REGION = re.compile(r"(<!-- generated: (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)
_CONTENTS: dict[str, Callable[[], str]] = {
    "settings": settings.tables,
    "state-settings": settings.that_shape_state,
    "payloads": payloads.tables,
    "subscriber": lambda: f"```python\n{(DOCS.parent / 'examples/subscribe.py').read_text()}```",
    "daemon-metrics": metrics.of_the_daemon,
    "symbol-metrics": metrics.of_symbols,
}


def generated() -> dict[Path, str]:
    """What each file should hold."""
    pages = [DOCS / f"{name}.md" for name in ("settings", "topics", "metrics")]
    files = {page: _REGION.sub(_filled, page.read_text("utf-8")) for page in pages}
    for name in payloads.TYPES:
        files[DOCS / "schemas" / f"{name}.json"] = (
            json.dumps(payloads.schema(name), indent=2) + "\n"
        )
    return files


def _filled(region: re.Match[str]) -> str:
    return f"{region[1]}\n{_CONTENTS[region[2]]()}\n\n{region[3]}"

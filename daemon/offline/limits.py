"""What Linux, and the control groups of a container or a service, let this process use."""

import math
import re
from collections.abc import Iterator
from pathlib import Path


def cpu_quota(root: Path = Path("/")) -> float:
    """In cores; infinite if there is none."""
    found = (
        _numbers(r"^\d+ \d+|^\d+", group, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
        for group in _groups(root, "cpu")
    )
    return min((pair[0] / pair[1] for pair in found if len(pair) == 2), default=math.inf)


def free_memory(root: Path = Path("/")) -> float:
    """In bytes; infinite if that is not known. Cached files count as free."""
    free = [1024 * size for size in _numbers(r"^MemAvailable: +(\d+)", root, "proc/meminfo")]
    for group in _groups(root, "memory"):
        used = sum(_numbers(r"^(?:anon|total_rss) (\d+)", group, "memory.stat"))
        limits = _numbers(r"^\d+", group, "memory.max", "memory.limit_in_bytes")
        free += [limit - used for limit in limits]
    return min(free, default=math.inf)


def _groups(root: Path, controller: str) -> Iterator[Path]:
    """The folders of its own group and those above it, in cgroups of version 1 or 2."""
    for names, own in re.findall(r"^\d+:(.*?):/(.*)", _text(root / "proc/self/cgroup"), re.M):
        if not names or controller in names.split(","):
            yield from (root / "sys/fs/cgroup" / names / path for path in (own, *Path(own).parents))


def _numbers(pattern: str, folder: Path, *files: str) -> list[int]:
    text = "\n".join(_text(folder / name) for name in files)
    return [int(word) for found in re.findall(pattern, text, re.M) for word in found.split()]


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""

"""Amounts of memory: as people write them, and as much as this process may take."""

import math
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..model import checks

SURELY_FREE = 200 << 20  # Bytes. Asking the system takes as long as restoring a small image.
_PREFIXES = "kMGTPE"
_DEFAULT_SHARE = 0.5  # Of what is free, which leaves room for the viewer and the file cache.


def in_bytes(amount: Any) -> int:
    """A number of bytes, or text such as "2GB" or "512 MiB"."""
    if not isinstance(amount, str):
        return int(checks.number("memory", amount, above=True))
    match = re.fullmatch(r"(\d+\.?\d*(?:e\d)?|\.\d+)\s*(?:([kmgt])(i?))?b?", amount.strip().lower())
    if match is None or float(match[1]) == 0:
        raise ValueError(f"memory={amount!r} is not an amount such as '2GB' or '512MB'.")
    power = " kmgt".index(match[2] or " ")
    return int(checks.number("memory", float(match[1]) * (1024 if match[3] else 1000) ** power))


def spoken(size: float) -> str:
    power = min(int(math.log10(max(size * 1.001, 1)) // 3), len(_PREFIXES))
    return f"{size / 1000**power:.3g} {_PREFIXES[power - 1] + 'B' if power else 'bytes'}"


def free_memory() -> int:
    """Within the limits of a container or a cluster's job, which the machine's total hides."""
    import psutil

    taken = psutil.Process().memory_info().rss
    limits = [limit - taken for limit in _group_limits()]
    return max(min([psutil.virtual_memory().available, *limits]), 0)


def default_limit() -> int:
    return int(_DEFAULT_SHARE * free_memory())


def _group_limits() -> list[int]:
    limits: list[int] = []
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controller, group = line.split(":", 2)
            name = "memory.limit_in_bytes" if controller else "memory.max"
            for level in (Path(group), *Path(group).parents):
                with suppress(OSError, ValueError):
                    folder = Path("/sys/fs/cgroup", controller, level.relative_to("/"))
                    limits.append(int((folder / name).read_text()))
    return limits

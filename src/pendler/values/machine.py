"""The processors and the memory that this process may use.

A container or a batch job, as under Slurm, gets less than the machine has. Linux sets those limits
on a control group (cgroup) or on any of its ancestors, and the tightest one holds. The files are
described in the kernel's Documentation/admin-guide/cgroup-v2.rst and cgroup-v1/.
"""

import math
import os
import re
import sys
from functools import cache
from pathlib import Path

ROOT = Path("/")

# The limit, the use, and the prefix of totals in memory.stat: in version 2, and in version 1.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)


def all_threads(root: Path = ROOT) -> int:
    """The cores that this process may run on, or fewer if its quota of CPU time is less."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, cpu_quota(root)))


@cache  # every run asks
def cpu_quota(root: Path = ROOT) -> float:
    """The CPU seconds that this process may use each second."""
    quotas = [math.inf]
    for group in _cgroups("cpu", root):
        files = ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
        match " ".join(_text(group / name) for name in files).split():
            case [quota, period] if quota.isdigit():  # no limit is "max" or -1
                quotas.append(int(quota) / int(period))
    return min(quotas)


def available_memory(root: Path = ROOT) -> float:
    """The bytes that this process can still take without swapping or being killed."""
    limits = [_free_memory(root), _address_space()]
    for group in _cgroups("memory", root):
        for limit_file, use_file, total in _MEMORY_FILES:
            if (limit := _text(group / limit_file)).isdigit():
                kinds = _figures(group / "memory.stat")
                # The use includes cached files, which the kernel drops when it needs the space.
                cached = sum(kinds.get(f"{total}{age}_file", 0) for age in ("active", "inactive"))
                limits.append(int(limit) - max(0, int(_text(group / use_file) or 0) - cached))
    return max(0, min(limits))


def _free_memory(root: Path) -> float:
    if kilobytes := _figures(root / "proc/meminfo").get("MemAvailable"):
        return 1024 * kilobytes
    import psutil

    # macOS keeps little free, and compresses or pages out other programs on demand.
    memory = psutil.virtual_memory()
    return memory.total if sys.platform == "darwin" else memory.available


def _address_space() -> float:
    if sys.platform == "win32":
        return math.inf
    import resource

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return math.inf if limit == resource.RLIM_INFINITY else limit


def _cgroups(controller: str, root: Path) -> list[Path]:
    """The folders of this process's cgroup and of its ancestors, as far as they are mounted."""
    own = {}  # by the type of file system
    for line in _text(root / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = Path(path)
    folders = []
    for line in _text(root / "proc/self/mountinfo").splitlines():
        mount, _, system = (part.split(" ") for part in line.partition(" - "))
        kind, options = system[0], system[-1].split(",")
        if kind in own and (kind == "cgroup2" or controller in options):
            top, mount_point = (_unescaped(each) for each in mount[3:5])
            # A container may see only its own part of the tree, under another name.
            visible = own[kind].is_relative_to(top) and ".." not in own[kind].parts
            below = own[kind].relative_to(top) if visible else Path()
            folders += [root / mount_point.lstrip("/") / each for each in (below, *below.parents)]
    return folders


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


def _figures(path: Path) -> dict[str, float]:
    """From lines of a name and a number."""
    return {name: int(n) for name, n in re.findall(r"^(\w+):? +(\d+)", _text(path), re.MULTILINE)}


def _text(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes()).strip()
    except OSError:
        return ""

"""Counting the CPU time of processes, and rationing it."""

from __future__ import annotations

import contextlib
import ctypes
import os
import time
from collections.abc import Iterable
from pathlib import Path

from rig import Server, wait_for

CORES = len(os.sched_getaffinity(0))
TICKS_A_SECOND = os.sysconf("SC_CLK_TCK")
CGROUPS = Path("/sys/fs/cgroup")
PERIOD_US = 20_000
_libc = ctypes.CDLL(None)


def cpu_seconds(pids: Iterable[int]) -> float:
    """Of these processes, and of their children that have ended. A process's own clock counts
    nanoseconds, where /proc would round each of many backends to 10 ms."""
    total, clock = 0.0, ctypes.c_int()
    for pid in pids:
        with contextlib.suppress(OSError):
            fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
            if _libc.clock_getcpuclockid(pid, ctypes.byref(clock)) == 0:
                total += time.clock_gettime(clock.value)
                total += (int(fields[13]) + int(fields[14])) / TICKS_A_SECOND
    return total


def machine_cpu_seconds() -> float:
    """All but idle time and waits for the disk. What a hypervisor withheld counts."""
    user, nice, system, _, _, *interrupts_and_stolen = map(
        int, Path("/proc/stat").read_text().split()[1:9])
    return (user + nice + system + sum(interrupts_and_stolen)) / TICKS_A_SECOND


class Shares:
    """Holds servers to a number of cores each, in cgroups that last until `close`. Raises OSError
    on a machine that does not allow it."""

    def __init__(self, cores: float) -> None:
        self.cores = cores
        self._groups: list[Path] = []
        quota_us = round(cores * PERIOD_US)
        memberships = {controller: path.lstrip("/")
                       for line in Path("/proc/self/cgroup").read_text().splitlines()
                       for _, controllers, path in [line.split(":", 2)]
                       for controller in controllers.split(",")}
        if "cpu" in memberships:
            self._home = self._parent = CGROUPS / "cpu" / memberships["cpu"]
            self._limits = {"cpu.cfs_period_us": PERIOD_US, "cpu.cfs_quota_us": quota_us}
        else:  # In version 2, only the root may have both processes and limited children.
            self._home, self._parent = CGROUPS / memberships.get("", ""), CGROUPS
            self._limits = {"cpu.max": f"{quota_us} {PERIOD_US}"}
        try:
            self._new_group()
        finally:
            self.close()

    def confine(self, server: Server) -> None:
        """With the processes that it starts later. Call it again after a restart."""
        group = self._new_group()
        _move([server.process.pid], group)
        _move(server.pids(), group)

    def close(self) -> None:
        def is_removed() -> bool:
            _move(map(int, (group / "cgroup.procs").read_text().split()), self._home)
            return group.rmdir() is None

        while self._groups:
            group = self._groups.pop()
            wait_for(f"{group} to be empty", is_removed)

    def _new_group(self) -> Path:
        if not (self._parent / "cgroup.procs").exists():
            raise FileNotFoundError(f"{self._parent} is not a cgroup")
        group = self._parent / f"hihooi-bench-{os.getpid()}-{len(self._groups)}"
        group.mkdir()
        self._groups.append(group)
        for name, value in self._limits.items():
            (group / name).write_text(str(value))
        return group


def _move(pids: Iterable[int], group: Path) -> None:
    for pid in pids:
        with contextlib.suppress(ProcessLookupError):
            (group / "cgroup.procs").write_text(str(pid))

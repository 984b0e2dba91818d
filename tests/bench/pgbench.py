"""Workloads as pgbench scripts, and clients that run them for as long as a block lasts."""

from __future__ import annotations

import contextlib
import os
import resource
import signal
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from cpu import CORES
from rig import PG_BIN, wait_for

PATIENCE_SECONDS = 300
LONGEST_RUN_SECONDS = 24 * 3600


@dataclass(frozen=True)
class Dataset:
    name: str  # Differs between any two sizes.
    load: Callable[[str], None]  # Fills the database at this URL.
    faults: Callable[[str], list[str]] = lambda url: []  # What is wrong in the one at this URL.


@dataclass(frozen=True)
class Workload:
    name: str
    scripts: Sequence[tuple[str, int]]  # Each with its weight.
    clients: int = 16
    protocol: str = "prepared"
    arguments: Sequence[str] = ()
    beside: Workload | None = None  # Runs at the same time, on clients of its own.


class Transaction(NamedTuple):
    ended: float  # As time.time().
    latency_ms: float
    script: int
    client: int


def branches(variable: str, bodies: Sequence[str]) -> str:
    """A piece of script that runs the body whose index is in the variable."""
    return "".join(f"\\{'elif' if index else 'if'} :{variable} = {index}\n{body}\n"
                   for index, body in enumerate(bodies)) + "\\endif\n"


class Clients:
    """One pgbench. `options` are settings for its sessions, as in PGOPTIONS."""

    def __init__(self, url: str, workload: Workload, options: str, folder: Path) -> None:
        self._folder = folder
        files = []
        for index, (script, weight) in enumerate(workload.scripts):
            (folder / f"script{index}").write_text(script)
            files.append(f"--file=script{index}@{weight}")
        _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))  # It inherits that.
        with (folder / "output").open("w") as output:
            self.process = subprocess.Popen(
                [PG_BIN / "pgbench", "--no-vacuum", f"--client={workload.clients}",
                 f"--jobs={max(2, CORES // 4)}", f"--protocol={workload.protocol}",
                 f"--time={LONGEST_RUN_SECONDS}", "--log", "--log-prefix=log", *workload.arguments,
                 *files, url],
                cwd=folder, env=os.environ | {"PGOPTIONS": options}, stdin=subprocess.DEVNULL,
                stdout=output, stderr=output, start_new_session=True)

    def wait_until_working(self) -> None:
        """Until all have logged in, and the first page of the log is full."""
        def has_logged() -> bool:
            assert self.process.poll() is None, f"pgbench ended: {self.output()[-800:]}"
            return any(log.stat().st_size for log in self._folder.glob("log.*"))

        wait_for("pgbench's first transactions", has_logged, PATIENCE_SECONDS)

    def end(self) -> None:
        """Let each client finish its transaction. One that then meets a conflict gives up."""
        self.process.send_signal(signal.SIGALRM)  # This is how pgbench's --time ends it.
        self.process.wait(PATIENCE_SECONDS)

    def stop(self) -> None:
        """As `end`, and none may have failed."""
        self.end()
        output = self.output()
        assert self.process.returncode == 0 and "failed transactions: 0 (" in output, (
            f"pgbench failed: {output[:1200]}")

    def transactions(self) -> list[Transaction]:
        """Those that succeeded. Call it after `stop` or `end`."""
        lines = (line.split() for log in self._folder.glob("log.*")
                 for line in log.read_text().splitlines())
        return [Transaction(int(seconds) + int(us) / 1e6, int(latency_us) / 1000, int(script),
                            int(client))
                for client, _, latency_us, script, seconds, us, *_ in lines
                if latency_us != "failed"]

    def output(self) -> str:
        return (self._folder / "output").read_text(errors="replace")


@contextlib.contextmanager
def running(url: str, workload: Workload, options: str = "") -> Iterator[Clients]:
    with tempfile.TemporaryDirectory(prefix="hihooi-bench-") as folder:
        clients = Clients(url, workload, options, Path(folder))
        try:
            yield clients
        finally:
            clients.process.kill()
            clients.process.wait()

"""A program on a pseudo-terminal, as a person would run it."""

from __future__ import annotations

import contextlib
import os
import pty
import select
import subprocess
from collections.abc import Iterator

from rig import wait_for


class Terminal:
    def __init__(self, command: list[object], **environment: str) -> None:
        self._end, theirs = pty.openpty()
        self.process = subprocess.Popen(
            ["setsid", "--ctty", *map(str, command)], stdin=theirs, stdout=theirs, stderr=theirs,
            env=os.environ | {"TERM": "xterm"} | environment)
        os.close(theirs)
        self._shown = b""

    def type(self, keys: str) -> None:
        os.write(self._end, keys.encode())

    def shown(self) -> str:
        """All that it has written so far, with its control sequences."""
        with contextlib.suppress(OSError):
            while select.select([self._end], [], [], 0)[0] and (more := os.read(self._end, 65536)):
                self._shown += more
        return self._shown.decode(errors="replace")

    def await_text(self, text: str) -> None:
        try:
            wait_for(repr(text), lambda: text in self.shown())
        except TimeoutError as error:
            raise AssertionError(f"{error} in {self.shown()!r}") from None

    def finish(self) -> int:
        wait_for("its end", lambda: self.shown() is not None and self.process.poll() is not None)
        return self.process.returncode

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        os.close(self._end)


@contextlib.contextmanager
def terminal(command: list[object], **environment: str) -> Iterator[Terminal]:
    with contextlib.closing(Terminal(command, **environment)) as opened:
        yield opened

"""Debian machines for a document's commands: each has its own network address, processes, /run,
and a copy-on-write /etc, /var and /usr. None has an init system."""

from __future__ import annotations

import contextlib
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from network import Network, run
from rig import ROOT

COPIED = ("etc", "var", "usr")
# What the machine that runs the test may have, and a new one has not.
EMPTIED = {"etc/postgresql": "postgres", "var/lib/postgresql": "postgres", "var/lib/etcd": "etcd"}

# These stand in for what needs a package mirror, an init system, sshd and a compiler.
STAND_INS = """
apt-get() {{
  [[ $1 == install && $* != *.deb ]] || {{ command apt-get "$@"; return; }}
  dpkg --status "${{@:3}}" >/dev/null
  [[ $* != *etcd-server* ]] || service etcd start
}}
systemctl() {{
  /usr/bin/python3 {source}/tests/faults/systemctl.py "$@"
}}
scp() {{
  local target=${{*: -1}}
  local host=${{target%%:*}}
  cp "${{@:1:$#-1}}" "{root}/by-address/${{host#root@}}${{target#*:}}"
}}
mkdir -p checkout/build
cd checkout
ln -s {source}/build/hihooi{{,_*.deb}} build/
ln -s /bin/true dev
"""


class Machine:
    """A root shell that stays open, and is the machine's first process."""

    def __init__(self, name: str, network: Network, root: Path) -> None:
        self.name, self.address, self.folder = name, network.add(name), root / name
        self._network = network
        self._make_files()
        (root / "by-address").mkdir(exist_ok=True)
        (root / "by-address" / self.address).symlink_to(self.folder)
        self._shell: subprocess.Popen | None = None

    def power_on(self) -> None:
        """It can copy files only to machines that were made before this."""
        self._shell = subprocess.Popen(
            [*self._network.on(self.name), "unshare", "--uts", "--ipc", "--pid", "--mount-proc",
             "--fork", "--kill-child", "bash", "-eu"], cwd=self.folder, text=True, bufsize=1,
            env={"PATH": "/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin", "LANG": "C.UTF-8"},
            stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.begin("".join(f"mount --rbind {each} /{each}\n" for each in COPIED)
                   + f"mount -t tmpfs run /run\nmkdir /run/lock\nhostname {self.name}\n"
                   + STAND_INS.format(root=self.folder.parent, source=ROOT))
        self.finish()

    def begin(self, commands: str) -> None:
        (self.folder / "commands").write_text(commands)
        print(f"source {self.folder}/commands </dev/null >{self.folder}/output 2>&1; echo",
              file=self._shell.stdin)

    def finish(self) -> str:
        """Return the commands' output. The first that fails ends the shell."""
        has_succeeded = self._shell.stdout.readline()
        output = (self.folder / "output").read_text()
        assert has_succeeded, f"on {self.name}:\n{(self.folder / 'commands').read_text()}\n{output}"
        return output

    def run(self, commands: str) -> str:
        self.begin(commands)
        return self.finish()

    def lose_power(self) -> None:
        self._network.unplug(self.name)
        self._shell.kill()
        self._shell.communicate()

    def close(self) -> None:
        if self._shell and self._shell.returncode is None:
            self.lose_power()
        run("umount", "--lazy", self.folder)

    def _make_files(self) -> None:
        run("mount", "--mkdir", "-t", "tmpfs", "-o", "mode=755", self.name, self.folder)
        for each in COPIED:
            upper, work = (self.folder / layer / each for layer in ("upper", "work"))
            run("mkdir", "-p", upper, work)
            run("mount", "--mkdir", "-t", "overlay", "-o",
                f"lowerdir=/{each},upperdir={upper},workdir={work}", each, self.folder / each)
        for each, owner in EMPTIED.items():
            run("mount", "--mkdir", "-t", "tmpfs", "-o", f"mode=755,uid={owner}", each,
                self.folder / each)


@contextlib.contextmanager
def new_machines(names: str) -> Iterator[dict[str, Machine]]:
    """One running machine for each letter. Prints hihooi's logs at the end."""
    with contextlib.ExitStack() as stack:
        root = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="hihooi-test-")))
        root.chmod(0o755)
        network = stack.enter_context(contextlib.closing(Network()))
        made = {name: stack.enter_context(contextlib.closing(Machine(name, network, root)))
                for name in names}
        for machine in made.values():
            machine.power_on()
        yield made
        for log in sorted(root.glob("?/var/log/hihooi.log")):
            print(f"{log}:\n{log.read_text()[-8000:]}")

"""Debian machines for a document's commands: each has its own network address, processes, /run,
and a copy-on-write /etc, /var and /usr/local. None has an init system."""

from __future__ import annotations

import subprocess
from pathlib import Path

from network import Network, run
from rig import BINARY

COPIED = ("etc", "var", "usr/local")
# What the machine that runs the test may have, and a new one has not.
EMPTIED = {"etc/postgresql": "postgres", "var/lib/postgresql": "postgres", "var/lib/etcd": "etcd"}

# These three stand in for what needs a package mirror, a compiler and sshd.
STAND_INS = """
apt-get() {{
  dpkg --status "${{@:3}}" >/dev/null
  [[ $* != *etcd-server* ]] || service etcd start
}}
scp() {{
  local target=${{*: -1}}
  local host=${{target%%:*}}
  cp "${{@:1:$#-1}}" "{root}/by-address/${{host#root@}}${{target#*:}}"
}}
mkdir -p checkout/build
ln -s {binary} checkout/build/hihooi
ln -s /bin/true checkout/dev
cd checkout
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
                   + STAND_INS.format(root=self.folder.parent, binary=BINARY))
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

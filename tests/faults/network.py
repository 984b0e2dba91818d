"""Hosts on one bridge, each a network namespace. The bridge is in this process's namespace."""

from __future__ import annotations

import contextlib
import os
import subprocess
from collections import defaultdict
from collections.abc import Iterable, Iterator

SUBNET = "192.0.2"  # Reserved for documentation.
RULES = """
table ip faults {{
  chain input {{
    type filter hook input priority 0
    ip saddr {{ {} }} drop
  }}
}}
"""
Link = tuple[str, str]


def run(*command: object, script: str = "") -> None:
    done = subprocess.run(list(map(str, command)), input=script, text=True, capture_output=True)
    assert done.returncode == 0, f"{command}: {done.stderr}"


def between(some: Iterable[str], others: Iterable[str]) -> list[Link]:
    others = list(others)
    return [(one, other) for one in some for other in others if one != other]


class Network:
    """This process reaches every host, whatever is cut between them."""

    def __init__(self) -> None:
        assert os.environ.get("FAULTS_ISOLATED"), "run this through tests/faults/isolate"
        self.addresses: dict[str, str] = {}
        run("ip", "-batch", "-", script=f"""
            link set lo up
            link add switch address 02:00:00:00:00:fe type bridge
            address add {SUBNET}.254/24 dev switch
            link set switch up""")

    def add(self, host: str) -> str:
        """Return its address. The first host gets .1, the next .2, and so on."""
        address = self.addresses[host] = f"{SUBNET}.{len(self.addresses) + 1}"
        run("ip", "-batch", "-", script=f"""
            netns add {host}
            link add to-{host} type veth peer name eth0 netns {host}
            link set to-{host} master switch up""")
        run("ip", "-netns", host, "-batch", "-", script=f"""
            link set lo up
            address add {address}/24 dev eth0
            link set eth0 up""")
        return address

    def on(self, host: str) -> list[str]:
        """The words that make a command run there, as the same process."""
        return ["nsenter", f"--net=/run/netns/{host}"]

    @contextlib.contextmanager
    def cut(self, links: Iterable[Link]) -> Iterator[None]:
        """Packets vanish on these links, both ways. Neither end is told. A cut within another
        adds to it, and must end with it."""
        unheard = defaultdict(set)
        for one, other in links:
            unheard[one].add(self.addresses[other])
            unheard[other].add(self.addresses[one])
        try:
            for host, addresses in unheard.items():
                run(*self.on(host), "nft", "-f", "-", script=RULES.format(", ".join(addresses)))
            yield
        finally:
            for host in unheard:
                run(*self.on(host), "nft", "flush", "ruleset")

    def unplug(self, host: str) -> None:
        """Nothing reaches it any more, not even this process."""
        run("ip", "link", "set", f"to-{host}", "down")

    def close(self) -> None:
        for host in self.addresses:
            run("ip", "-batch", "-", script=f"link delete to-{host}\nnetns delete {host}")
        run("ip", "link", "delete", "switch")

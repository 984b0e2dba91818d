"""The admin port as a browser, a load balancer or Prometheus sees it."""

import contextlib
import http.client
import json
import re
from dataclasses import dataclass

from rig import Cluster


@dataclass
class Reply:
    status: int
    headers: http.client.HTTPMessage
    text: str


def fetch(cluster: Cluster, path: str, headers: dict | None = None, *, method: str = "GET",
          body: str | None = None, token: bool = True) -> Reply:
    bearer = "Bearer " + (cluster.data_dir / "admin.token").read_text().strip() if token else ""
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", cluster.admin_port, 30)) as api:
        api.request(method, path, body,
                    ({"Authorization": bearer} if token else {}) | (headers or {}))
        reply = api.getresponse()
        return Reply(reply.status, reply.headers, reply.read().decode())


def activity(cluster: Cluster) -> dict:
    reply = fetch(cluster, "/api/v1/activity")
    assert reply.status == 200, reply.text
    return json.loads(reply.text)


def verdict(cluster: Cluster, path: str = "/readyz") -> str:
    """The reason, or "ok"."""
    reply = fetch(cluster, path, token=False)
    answer = json.loads(reply.text)
    assert reply.status == (200 if answer["ok"] else 503)
    return answer.get("reason", "ok")


class Metrics:
    """One scrape."""

    def __init__(self, cluster: Cluster) -> None:
        self.reply = fetch(cluster, "/metrics")
        assert self.reply.status == 200, self.reply.text
        self.samples = [(name, dict(re.findall(r'(\w+)="([^"]*)"', labels)), float(value))
                        for name, labels, value
                        in re.findall(r"^hihooi_(\w+)(\S*) (\S+)$", self.reply.text, re.M)]

    def values(self, name: str, **labels: str) -> list[float]:
        return [value for its_name, its_labels, value in self.samples
                if its_name == name and labels.items() <= its_labels.items()]

    def sum(self, name: str, **labels: str) -> float:
        values = self.values(name, **labels)
        assert values, f"no sample of {name} {labels}"
        return sum(values)

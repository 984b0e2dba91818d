"""Fixtures. `cluster`, `reference` and `sqlite_cluster` are shared by the tests of one file, which
must leave them serving. `rig` makes servers for one test alone. RIG_KEEP=1 keeps logs and data."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import pytest

from rig import Cluster, Rig, Server, clear_libpq_variables

open_rigs: list[Rig] = []

clear_libpq_variables()
pytest.register_assert_rewrite("archives", "asking", "ledgers", "load", "mixed_reads", "parity")


@contextlib.contextmanager
def opened(template: Path | None) -> Iterator[Rig]:
    with contextlib.closing(Rig(template)) as made:
        open_rigs.append(made)
        try:
            yield made
        finally:
            open_rigs.remove(made)


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport() -> Iterator[None]:
    report = (yield).get_result()
    if report.failed:
        report.sections.append(("hihooi's log", "\n".join(made.logs() for made in open_rigs)))


@pytest.fixture(scope="session")
def template() -> Iterator[Path]:
    with opened(None) as made:
        yield made.make_template()


@pytest.fixture
def rig(template: Path) -> Iterator[Rig]:
    with opened(template) as made:
        yield made


@pytest.fixture(scope="module")
def module_rig(template: Path) -> Iterator[Rig]:
    with opened(template) as made:
        yield made


@pytest.fixture(scope="module")
def cluster(module_rig: Rig) -> Cluster:
    """hihooi before a PostgreSQL primary and two replicas."""
    return module_rig.cluster()


@pytest.fixture(scope="module")
def reference(module_rig: Rig) -> Server:
    """A plain PostgreSQL server, whose answers hihooi must match."""
    return module_rig.postgres()


@pytest.fixture(scope="module")
def sqlite_cluster(module_rig: Rig) -> Cluster:
    return module_rig.sqlite_cluster()

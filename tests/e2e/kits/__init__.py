"""What the conformance suite needs to know of an engine. Each module here defines one `Kit`."""

from __future__ import annotations

import importlib
import pkgutil
from abc import ABC, abstractmethod
from typing import Protocol

from rig import Cluster, Rig


class Database(Protocol):
    url: str  # As hihooi's configuration names it.


class Kit(ABC):
    name: str  # As `start --engine` takes it.
    generated_key: str  # The definition of a key column that numbers itself.
    trigger: str  # Makes one that runs the statement {} after each row that is deleted from shop.
    # A read and a write of the tag of account 4, in SQL that hihooi cannot analyse.
    opaque_read: str
    opaque_write: str
    types: dict[str, list[str]]  # The declarations that clients are sent as each type.
    has_server = True  # Then a database also has `kill` and `start`, as a rig's Server does.

    def __init__(self, rig: Rig) -> None:
        self.rig = rig

    @abstractmethod
    def database(self) -> Database:
        """A new, empty database, to which hihooi admits the rig's user and password."""

    @abstractmethod
    def direct(self, database: Database, statement: str) -> list[tuple[str, ...]]:
        """Run and commit one statement past hihooi, with the engine's own client."""

    def cluster(self, replicas: int = 2, **toml: str) -> Cluster:
        return self.rig.configure(self.database(), [self.database() for _ in range(replicas)],
                                  **toml).start()


def all_kits() -> list[type[Kit]]:
    for module in pkgutil.iter_modules(__path__):
        importlib.import_module(f"{__name__}.{module.name}")
    return sorted(Kit.__subclasses__(), key=lambda kit: kit.name)

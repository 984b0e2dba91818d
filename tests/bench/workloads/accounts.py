"""pgbench's own tables: point reads and updates with uniform keys, and TPC-B."""

from __future__ import annotations

from measuring import scaled
from pgbench import Dataset, Workload
from rig import pg_tool

# So few rows that a new backend is warm within milliseconds.
KEY = "\\set aid random(1, 20000)\n"
READ = KEY + "SELECT abalance AS probe FROM pgbench_accounts WHERE aid = :aid;\n"
WRITE = KEY + "UPDATE pgbench_accounts SET abalance = abalance + 1 WHERE aid = :aid;\n"
TPC_B = """\\set aid random(1, 100000 * :branches)
\\set tid random(1, 10 * :branches)
\\set bid random(1, :branches)
BEGIN;
UPDATE pgbench_accounts SET abalance = abalance + 1 WHERE aid = :aid;
SELECT abalance FROM pgbench_accounts WHERE aid = :aid;
UPDATE pgbench_tellers SET tbalance = tbalance + 1 WHERE tid = :tid;
UPDATE pgbench_branches SET bbalance = bbalance + 1 WHERE bid = :bid;
INSERT INTO pgbench_history VALUES (:tid, :bid, :aid, 1, CURRENT_TIMESTAMP);
COMMIT;
"""
TPC_B_COUNT = "SELECT sum(bbalance) FROM pgbench_branches"

READS = Workload("read", [(READ, 1)])
SIMPLE_READS = Workload("read-simple", [(READ, 1)], protocol="simple")


def branches_at(scale: float) -> int:
    return scaled(10, scale)


def dataset(branches: int) -> Dataset:
    return Dataset(f"pgbench, scale {branches}",
                   lambda url: pg_tool("pgbench", "--initialize", f"--scale={branches}", url))


def mixed(read_percent: int) -> Workload:
    return Workload(f"{read_percent}-{100 - read_percent}",
                    [(READ, read_percent), (WRITE, 100 - read_percent)])


def tpc_b(branches: int) -> Workload:
    return Workload("tpcb", [(TPC_B, 1)], arguments=[f"--define=branches={branches}"])

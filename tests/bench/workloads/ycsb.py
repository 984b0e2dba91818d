"""YCSB's table and mixes, with Zipfian keys."""

from __future__ import annotations

import random

from pgbench import Dataset, Workload, branches
from rig import connect
from workloads.loading import insert, text

FIELDS = 10
FIELD_BYTES = 100
THETA = 0.99
GAP = 1 << 40  # Between the first keys. Inserts fall in the gaps, where scans meet them.
READ = "SELECT * FROM usertable WHERE ycsb_key = :key;\n"
VALUE = ":stamp || :filler"
STAMP_DIGITS = 9
STAMP = f"\\set stamp random({10**(STAMP_DIGITS - 1)}, {10**STAMP_DIGITS - 1})\n"
UPDATE = f"{STAMP}\\set field random(0, {FIELDS - 1})\n" + branches(
    "field", [f"UPDATE usertable SET field{number} = {VALUE} WHERE ycsb_key = :key;"
              for number in range(FIELDS)])
OPERATIONS = {
    "read": READ,
    "update": UPDATE,
    "read-modify-write": READ + UPDATE,
    "scan": "\\set length random(1, 100)\n"
            "SELECT * FROM usertable WHERE ycsb_key >= :key ORDER BY ycsb_key LIMIT :length;\n",
    "insert": f"{STAMP}\\set key random(0, :records * {GAP // 2} - 1) * 2 + 1\n"
              f"INSERT INTO usertable VALUES (:key, {', '.join([VALUE] * FIELDS)});\n",
}
# The Hihooi paper calls c read-only, e read-heavy, and a write-heavy.
MIXES = {
    "a": {"read": 50, "update": 50},
    "b": {"read": 95, "update": 5},
    "c": {"read": 100},
    "e": {"scan": 95, "insert": 5},
    "f": {"read": 50, "read-modify-write": 50},
    "balanced": {"read": 85, "insert": 15},
}


def records_at(scale: float) -> int:
    return max(100, round(100_000 * scale))


def zipfian_rank(count: int) -> str:
    """Sets :rank, where 0 is the likeliest, by the approximation of Gray and others that YCSB
    uses. pgbench's own generator takes no exponent below 1, and is slow near it."""
    zeta = sum(rank**-THETA for rank in range(1, count + 1))
    first_two = 1 + 2**-THETA
    eta = (1 - (2 / count)**(1 - THETA)) / (1 - first_two / zeta)
    return f"""\\set chance random(0, {GAP - 1}) / {GAP}.0
\\set rank CASE WHEN :chance < {1 / zeta} THEN 0 WHEN :chance < {first_two / zeta} THEN 1 \\
    ELSE int({count} * pow({eta} * (:chance - 1) + 1, {1 / (1 - THETA)}) - 0.5) END
"""


def dataset(records: int) -> Dataset:
    def load(url: str) -> None:
        dice = random.Random(1)
        fields = ", ".join(f"field{number} varchar({FIELD_BYTES})" for number in range(FIELDS))
        with connect(url) as db:
            db.execute(f"CREATE TABLE usertable (ycsb_key bigint NOT NULL PRIMARY KEY, {fields})")
            insert(db.execute, "usertable",
                   ((number * GAP, *(text(dice, FIELD_BYTES) for _ in range(FIELDS)))
                    for number in range(records)))

    return Dataset(f"YCSB, {records:,} records", load)


def workload(mix: str, records: int) -> Workload:
    key = f"{zipfian_rank(records)}\\set key permute(:rank, :records, 1) * {GAP}\n"
    return Workload(f"ycsb-{mix}",
                    [(key + OPERATIONS[name], share) for name, share in MIXES[mix].items()],
                    arguments=[f"--define=records={records}",
                               f"--define=filler={'x' * (FIELD_BYTES - STAMP_DIGITS)}"])

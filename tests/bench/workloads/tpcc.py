"""TPC-C in several mixes, and analytic queries on its tables."""

from __future__ import annotations

import dataclasses
import functools

from pgbench import Dataset, Workload
from rig import connect, rows
from workloads.tpcc_conditions import LINE_OF_ORDER, broken_conditions
from workloads.tpcc_data import Loader, Size
from workloads.tpcc_transactions import delivery, new_order, order_status, payment, stock_level

# The first four are those of Table 6 in the Hihooi paper.
MIXES = {
    "read-only": {order_status: 50, stock_level: 50},
    "read-heavy": {payment: 3, order_status: 50, stock_level: 47},
    "balanced": {new_order: 2, payment: 3, order_status: 85, stock_level: 10},
    "write-heavy": {new_order: 7, payment: 5, order_status: 73, stock_level: 15},
    "standard": {new_order: 45, payment: 43, order_status: 4, delivery: 4, stock_level: 4},
}
PAPER_MIXES = list(MIXES)[:4]

# From queries of tables that every transaction writes, to one of columns that none does.
ANALYTIC_QUERIES = [
    """SELECT ol_number, count(*), sum(ol_quantity), avg(ol_amount) FROM order_line
       WHERE ol_delivery_d IS NOT NULL GROUP BY ol_number ORDER BY ol_number;""",
    f"""SELECT o_w_id, o_d_id, o_id, sum(ol_amount) AS worth
        FROM orders JOIN order_line ON {LINE_OF_ORDER} WHERE o_carrier_id IS NULL
        GROUP BY o_w_id, o_d_id, o_id ORDER BY worth DESC LIMIT 10;""",
    """SELECT i_id, i_name, sum(s_ytd) * i_price AS revenue FROM item JOIN stock ON s_i_id = i_id
       GROUP BY i_id, i_name, i_price ORDER BY revenue DESC LIMIT 20;""",
    """SELECT c_state, count(*), sum(c_balance) FROM customer
       WHERE c_balance < (SELECT avg(c_balance) FROM customer) GROUP BY c_state ORDER BY 3;""",
    """SELECT c_credit, count(*), avg(o_ol_cnt)
       FROM customer JOIN orders ON o_w_id = c_w_id AND o_d_id = c_d_id AND o_c_id = c_id
       GROUP BY c_credit;""",
    """SELECT s_w_id, count(*), avg(i_price) FROM stock JOIN item ON i_id = s_i_id
       WHERE s_data LIKE '%ORIGINAL%' AND i_data LIKE '%ORIGINAL%' GROUP BY s_w_id;""",
]


def size_at(scale: float) -> Size:
    """Four warehouses, which have a fifth of their rows at scale 1. Past 5, there are more."""
    share = scale / 5
    return Size.shrunk(4, share) if share < 1 else Size(round(4 * share))


def dataset(size: Size) -> Dataset:
    def load(url: str) -> None:
        with connect(url) as db:
            Loader(db.execute, size).load()

    def faults(url: str) -> list[str]:
        broken = broken_conditions(functools.partial(rows, url), size)
        return [f"{count} rows break TPC-C's condition {number}"
                for number, count in broken.items()]

    return Dataset(f"TPC-C, {size.warehouses} warehouses, {size.customers:,} customers a district, "
                   f"{size.items:,} items", load, faults)


def workload(mix: str, size: Size) -> Workload:
    return Workload(f"tpcc-{mix}", [(script(size), share) for script, share in MIXES[mix].items()])


def with_analytics(size: Size) -> Workload:
    queries = Workload("queries", [(query, 1) for query in ANALYTIC_QUERIES], clients=2)
    return dataclasses.replace(workload("standard", size), name="tpcc-analytics", beside=queries)

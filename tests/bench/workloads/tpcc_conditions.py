"""TPC-C's twelve consistency conditions, each as a query for the rows that break it."""

from __future__ import annotations

from collections.abc import Callable

from workloads.tpcc_data import Size

ORDERS = """(SELECT o_w_id, o_d_id, max(o_id) AS last_order, count(*) AS placed,
                    sum(o_ol_cnt) AS promised
             FROM orders GROUP BY o_w_id, o_d_id) o ON o_w_id = d_w_id AND o_d_id = d_id"""
WAITING = """(SELECT no_w_id, no_d_id, min(no_o_id) AS oldest, max(no_o_id) AS newest,
                     count(*) AS waiting
              FROM new_order GROUP BY no_w_id, no_d_id) n ON no_w_id = d_w_id AND no_d_id = d_id"""
LINE_OF_ORDER = "ol_w_id = o_w_id AND ol_d_id = o_d_id AND ol_o_id = o_id"
DELIVERED = f"""(SELECT o_w_id, o_d_id, o_c_id, sum(ol_amount) AS delivered
                 FROM orders JOIN order_line ON {LINE_OF_ORDER} WHERE ol_delivery_d IS NOT NULL
                 GROUP BY o_w_id, o_d_id, o_c_id) o
                ON o_w_id = c_w_id AND o_d_id = c_d_id AND o_c_id = c_id"""


def differ(left: str, right: str) -> str:
    """By half a cent, since some engines keep money as a double. A NULL on the left differs, and
    one on the right is the sum of nothing."""
    return f"coalesce(abs({left} - coalesce({right}, 0)), 1) > 0.005"


def unlike(left: str, right: str) -> str:
    return f"CASE WHEN {left} THEN 1 ELSE 0 END <> CASE WHEN {right} THEN 1 ELSE 0 END"


def conditions(size: Size) -> dict[int, str]:
    """By the specification's numbers. Its eleventh holds only until the first delivery, so ours
    counts the deliveries too."""
    return {
        1: "warehouse WHERE "
           + differ("w_ytd", "(SELECT sum(d_ytd) FROM district WHERE d_w_id = w_id)"),
        2: f"""district LEFT JOIN {ORDERS} LEFT JOIN {WAITING}
               WHERE {differ("d_next_o_id - 1", "last_order")} OR newest <> last_order""",
        3: f"district JOIN {WAITING} WHERE newest - oldest + 1 <> waiting",
        4: f"district LEFT JOIN {ORDERS} WHERE " + differ(
            "promised",
            "(SELECT count(*) FROM order_line WHERE ol_w_id = d_w_id AND ol_d_id = d_id)"),
        5: f"""orders
               LEFT JOIN new_order ON no_w_id = o_w_id AND no_d_id = o_d_id AND no_o_id = o_id
               WHERE {unlike("o_carrier_id IS NULL", "no_o_id IS NOT NULL")}""",
        6: "orders WHERE "
           + differ("o_ol_cnt", f"(SELECT count(*) FROM order_line WHERE {LINE_OF_ORDER})"),
        7: f"""order_line LEFT JOIN orders ON {LINE_OF_ORDER}
               WHERE o_id IS NULL OR {unlike("ol_delivery_d IS NULL", "o_carrier_id IS NULL")}""",
        8: "warehouse WHERE "
           + differ("w_ytd", "(SELECT sum(h_amount) FROM history WHERE h_w_id = w_id)"),
        9: f"""district LEFT JOIN (SELECT h_w_id, h_d_id, sum(h_amount) AS paid FROM history
                                   GROUP BY h_w_id, h_d_id) h ON h_w_id = d_w_id AND h_d_id = d_id
               WHERE {differ("d_ytd", "paid")}""",
        10: f"""customer LEFT JOIN {DELIVERED}
                LEFT JOIN (SELECT h_c_w_id, h_c_d_id, h_c_id, sum(h_amount) AS paid FROM history
                           GROUP BY h_c_w_id, h_c_d_id, h_c_id) h
                  ON h_c_w_id = c_w_id AND h_c_d_id = c_d_id AND h_c_id = c_id
                WHERE {differ("c_balance + paid", "delivered")}""",
        11: f"district LEFT JOIN {ORDERS} LEFT JOIN {WAITING} WHERE " + differ(
            f"placed - coalesce(waiting, 0) - {size.delivered}",
            "(SELECT sum(c_delivery_cnt) FROM customer WHERE c_w_id = d_w_id AND c_d_id = d_id)"),
        12: f"""customer LEFT JOIN {DELIVERED}
                WHERE {differ("c_balance + c_ytd_payment", "delivered")}""",
    }


def broken_conditions(query: Callable[[str], list[tuple]], size: Size) -> dict[int, int]:
    """How many rows break each condition that does not hold. Nothing may write meanwhile."""
    counts = {number: query(f"SELECT count(*) FROM {rows}")[0][0]
              for number, rows in conditions(size).items()}
    return {number: count for number, count in counts.items() if count}

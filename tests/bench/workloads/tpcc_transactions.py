"""TPC-C's five transactions, statement by statement, as pgbench scripts for prepared statements.

They are correct at READ COMMITTED, and when reads are stale: what they write depends only on
columns that never change, or on rows that they have written first."""

from __future__ import annotations

from workloads.tpcc_data import DISTRICTS, NAME_OFFSET_AT_LOAD, SYLLABLES, Size

MOST_LINES = 15
NAME_OFFSET = NAME_OFFSET_AT_LOAD + 70
CUSTOMER_OFFSET = 259
ITEM_OFFSET = 7_911
CUSTOMER = "c_w_id = :cw AND c_d_id = :cd AND c_id = :c"
DISTRICT = "d_w_id = :w AND d_id = :d"


def terminal(size: Size) -> str:
    """Each client stays at one warehouse, :w, and picks a district, :d."""
    return f"""\\set w :client_id % {size.warehouses} + 1
\\set d random(1, {DISTRICTS})
"""


def another_warehouse(size: Size) -> str:
    return f"(:w - 1 + random(1, {max(1, size.warehouses - 1)})) % {size.warehouses} + 1"


def find_customer(size: Size, columns: str) -> str:
    """Reads a customer of district :cd of warehouse :cw, mostly by name, and sets :c to its id.
    pgbench cannot build a string, so the SQL spells the name from its three digits."""
    syllables = "".join(f"{syllable:5}" for syllable in SYLLABLES)
    name = " || ".join(f"rtrim(substr('{syllables}', :at{place}, 5))" for place in (1, 2, 3))
    namesakes = f"FROM customer WHERE c_w_id = :cw AND c_d_id = :cd AND c_last = {name}"
    return f"""\\if random(1, 100) <= 60
\\set name {size.name_choice.expression(NAME_OFFSET)}
\\set at1 :name / 100 * 5 + 1
\\set at2 :name / 10 % 10 * 5 + 1
\\set at3 :name % 10 * 5 + 1
SELECT count(*) AS namesakes {namesakes} \\gset
\\set middle (:namesakes - 1) / 2
SELECT c_id AS c, {columns} {namesakes}
  ORDER BY c_first COLLATE "C", c_id LIMIT 1 OFFSET :middle \\gset
\\else
\\set c {size.customer_choice.expression(CUSTOMER_OFFSET)} + 1
SELECT {columns} FROM customer WHERE {CUSTOMER} \\gset
\\endif
"""


def choose_lines(size: Size) -> str:
    """Packs each line's item, supplier and number into :key1 and so on, which are 0 past the last.
    One order in a hundred ends with an item that does not exist."""
    script = f"""\\set lines random(5, {MOST_LINES})
\\set mistyped CASE WHEN random(1, 100) = 1 THEN :lines ELSE 0 END
\\set all_local 1
"""
    for line in range(1, MOST_LINES + 1):
        script += f"""\\if {line} <= :lines
\\set item CASE WHEN :mistyped = {line} THEN {size.items + 1} \\
               ELSE {size.item_choice.expression(ITEM_OFFSET)} + 1 END
\\set supplier CASE WHEN random(1, 100) = 1 THEN {another_warehouse(size)} ELSE :w END
\\set all_local CASE WHEN :supplier = :w THEN :all_local ELSE 0 END
\\set key{line} (:item << 32) | (:supplier << 4) | {line}
\\else
\\set key{line} 0
\\endif
"""
    return script


def order_line(line: int) -> str:
    """Takes the next key in order, so that no two orders deadlock over stock."""
    later = ", ".join(f"CASE WHEN :key{other} > :key THEN :key{other} ELSE {1 << 62} END"
                      for other in range(1, MOST_LINES + 1))
    infos = " ".join(f"WHEN {number} THEN s_dist_{number:02}" for number in range(1, DISTRICTS + 1))
    return f"""\\if {line} <= :lines
\\set key least({later})
\\set item :key >> 32
\\set supplier (:key & {(1 << 32) - 1}) >> 4
\\set remote CASE WHEN :supplier = :w THEN 0 ELSE 1 END
\\set quantity random(1, 10)
\\set i_price 0
SELECT i_price, i_name, i_data FROM item WHERE i_id = :item \\aset
\\if :i_price > 0
SELECT s_quantity, s_data, CASE CAST(:d AS integer) {infos} END AS info
  FROM stock WHERE s_w_id = :supplier AND s_i_id = :item \\gset
UPDATE stock SET s_ytd = s_ytd + :quantity, s_order_cnt = s_order_cnt + 1,
    s_remote_cnt = s_remote_cnt + :remote,
    s_quantity = s_quantity - :quantity + CASE WHEN s_quantity - :quantity < 10 THEN 91 ELSE 0 END
  WHERE s_w_id = :supplier AND s_i_id = :item;
\\set amount :quantity * :i_price
INSERT INTO order_line VALUES (:w, :d, :o, {line}, :item, :supplier, NULL, :quantity, :amount,
                               :info);
\\endif
\\endif
"""


def new_order(size: Size) -> str:
    return f"""{terminal(size)}{choose_lines(size)}
\\set c {size.customer_choice.expression(CUSTOMER_OFFSET)} + 1
BEGIN;
SELECT w_tax FROM warehouse WHERE w_id = :w;
SELECT c_discount, c_last, c_credit FROM customer WHERE c_w_id = :w AND c_d_id = :d AND c_id = :c;
UPDATE district SET d_next_o_id = d_next_o_id + 1 WHERE {DISTRICT};
SELECT d_tax, d_next_o_id - 1 AS o FROM district WHERE {DISTRICT} \\gset
INSERT INTO orders VALUES (:w, :d, :o, :c, CURRENT_TIMESTAMP, NULL, :lines, :all_local);
INSERT INTO new_order VALUES (:w, :d, :o);
\\set key 0
{"".join(map(order_line, range(1, MOST_LINES + 1)))}
\\if :i_price > 0
COMMIT;
\\else
ROLLBACK;
\\endif
"""


def payment(size: Size) -> str:
    columns = ("c_first, c_middle, c_last, c_street_1, c_street_2, c_city, c_state, c_zip, c_phone,"
               " c_since, c_credit_lim, c_discount, c_balance,"
               " CASE WHEN c_credit = 'BC' THEN 1 ELSE 0 END AS bad_credit")
    entry = " || ' ' || ".join((":c", ":cd", ":cw", ":d", ":w", ":amount", "c_data"))
    paying = ("c_balance = c_balance - :amount, c_ytd_payment = c_ytd_payment + :amount, "
              "c_payment_cnt = c_payment_cnt + 1")
    return f"""{terminal(size)}
\\set amount random(100, 500000) / 100.0
\\set is_local random(1, 100) <= 85
\\set cw CASE WHEN :is_local THEN :w ELSE {another_warehouse(size)} END
\\set cd CASE WHEN :is_local THEN :d ELSE random(1, {DISTRICTS}) END
BEGIN;
UPDATE warehouse SET w_ytd = w_ytd + :amount WHERE w_id = :w;
SELECT w_name, w_street_1, w_street_2, w_city, w_state, w_zip FROM warehouse WHERE w_id = :w \\gset
UPDATE district SET d_ytd = d_ytd + :amount WHERE {DISTRICT};
SELECT d_name, d_street_1, d_street_2, d_city, d_state, d_zip FROM district WHERE {DISTRICT} \\gset
{find_customer(size, columns)}
\\if :bad_credit
UPDATE customer SET {paying}, c_data = substr({entry}, 1, 500) WHERE {CUSTOMER};
\\else
UPDATE customer SET {paying} WHERE {CUSTOMER};
\\endif
INSERT INTO history VALUES (:cw, :cd, :c, :w, :d, CURRENT_TIMESTAMP, :amount,
                            :w_name || '    ' || :d_name);
COMMIT;
"""


def order_status(size: Size) -> str:
    return f"""{terminal(size)}
\\set cw :w
\\set cd :d
BEGIN;
{find_customer(size, "c_balance, c_first, c_middle, c_last")}
SELECT o_id, o_entry_d, o_carrier_id FROM orders
  WHERE o_w_id = :w AND o_d_id = :d AND o_c_id = :c ORDER BY o_id DESC LIMIT 1 \\gset
SELECT ol_i_id, ol_supply_w_id, ol_quantity, ol_amount, ol_delivery_d FROM order_line
  WHERE ol_w_id = :w AND ol_d_id = :d AND ol_o_id = :o_id;
COMMIT;
"""


def deliver_oldest(district: int) -> str:
    """Skips a district with no order waiting, or whose oldest another client has just taken."""
    waiting = f"no_w_id = :w AND no_d_id = {district}"
    order = f"o_w_id = :w AND o_d_id = {district} AND o_id = :no_o_id"
    lines = f"ol_w_id = :w AND ol_d_id = {district} AND ol_o_id = :no_o_id"
    return f"""\\set no_o_id 0
DELETE FROM new_order WHERE {waiting}
  AND no_o_id = (SELECT min(no_o_id) FROM new_order WHERE {waiting}) RETURNING no_o_id \\aset
\\if :no_o_id > 0
UPDATE orders SET o_carrier_id = :carrier WHERE {order};
UPDATE order_line SET ol_delivery_d = CURRENT_TIMESTAMP WHERE {lines};
UPDATE customer SET c_delivery_cnt = c_delivery_cnt + 1,
    c_balance = c_balance + (SELECT sum(ol_amount) FROM order_line WHERE {lines})
  WHERE c_w_id = :w AND c_d_id = {district} AND c_id = (SELECT o_c_id FROM orders WHERE {order});
\\endif
"""


def delivery(size: Size) -> str:
    return f"""{terminal(size)}
\\set carrier random(1, 10)
BEGIN;
{"".join(map(deliver_oldest, range(1, DISTRICTS + 1)))}
COMMIT;
"""


def stock_level(size: Size) -> str:
    return f"""{terminal(size)}
\\set threshold random(10, 20)
BEGIN;
SELECT d_next_o_id FROM district WHERE {DISTRICT} \\gset
\\set first :d_next_o_id - 20
SELECT count(DISTINCT s_i_id) FROM order_line JOIN stock ON s_i_id = ol_i_id
  WHERE ol_w_id = :w AND ol_d_id = :d AND ol_o_id >= :first AND ol_o_id < :d_next_o_id
    AND s_w_id = :w AND s_quantity < :threshold;
COMMIT;
"""

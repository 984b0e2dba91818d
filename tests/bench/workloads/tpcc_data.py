"""TPC-C's tables and first rows, in SQL that needs no particular engine."""

from __future__ import annotations

import random
from dataclasses import dataclass

from workloads.loading import Execute, insert, text

DISTRICTS = 10
SYLLABLES = ("BAR", "OUGHT", "ABLE", "PRI", "PRES", "ESE", "ANTI", "CALLY", "ATION", "EING")
LOADED_AT = "2020-01-01 00:00:00"
FIRST_PAYMENT = 10
NAME_OFFSET_AT_LOAD = 17


def address_columns(prefix: str) -> str:
    return (f"{prefix}_street_1 varchar(20), {prefix}_street_2 varchar(20), "
            f"{prefix}_city varchar(20), {prefix}_state char(2), {prefix}_zip char(9)")


SCHEMA = [
    f"""CREATE TABLE warehouse (w_id integer NOT NULL, w_name varchar(10), {address_columns("w")},
        w_tax numeric(4, 4), w_ytd numeric(14, 2), PRIMARY KEY (w_id))""",
    f"""CREATE TABLE district (d_w_id integer NOT NULL, d_id integer NOT NULL, d_name varchar(10),
        {address_columns("d")}, d_tax numeric(4, 4), d_ytd numeric(14, 2), d_next_o_id integer,
        PRIMARY KEY (d_w_id, d_id))""",
    f"""CREATE TABLE customer (c_w_id integer NOT NULL, c_d_id integer NOT NULL,
        c_id integer NOT NULL, c_first varchar(16), c_middle char(2), c_last varchar(16),
        {address_columns("c")}, c_phone char(16), c_since timestamp, c_credit char(2),
        c_credit_lim numeric(12, 2), c_discount numeric(4, 4), c_balance numeric(12, 2),
        c_ytd_payment numeric(12, 2), c_payment_cnt integer, c_delivery_cnt integer,
        c_data varchar(500), PRIMARY KEY (c_w_id, c_d_id, c_id))""",
    """CREATE TABLE history (h_c_w_id integer, h_c_d_id integer, h_c_id integer, h_w_id integer,
        h_d_id integer, h_date timestamp, h_amount numeric(6, 2), h_data varchar(24))""",
    """CREATE TABLE orders (o_w_id integer NOT NULL, o_d_id integer NOT NULL, o_id integer NOT NULL,
        o_c_id integer, o_entry_d timestamp, o_carrier_id integer, o_ol_cnt integer,
        o_all_local integer, PRIMARY KEY (o_w_id, o_d_id, o_id))""",
    """CREATE TABLE new_order (no_w_id integer NOT NULL, no_d_id integer NOT NULL,
        no_o_id integer NOT NULL, PRIMARY KEY (no_w_id, no_d_id, no_o_id))""",
    """CREATE TABLE order_line (ol_w_id integer NOT NULL, ol_d_id integer NOT NULL,
        ol_o_id integer NOT NULL, ol_number integer NOT NULL, ol_i_id integer,
        ol_supply_w_id integer, ol_delivery_d timestamp, ol_quantity integer,
        ol_amount numeric(6, 2), ol_dist_info char(24),
        PRIMARY KEY (ol_w_id, ol_d_id, ol_o_id, ol_number))""",
    """CREATE TABLE item (i_id integer NOT NULL, i_im_id integer, i_name varchar(24),
        i_price numeric(5, 2), i_data varchar(50), PRIMARY KEY (i_id))""",
    f"""CREATE TABLE stock (s_w_id integer NOT NULL, s_i_id integer NOT NULL, s_quantity integer,
        {", ".join(f"s_dist_{number:02} char(24)" for number in range(1, DISTRICTS + 1))},
        s_ytd integer, s_order_cnt integer, s_remote_cnt integer, s_data varchar(50),
        PRIMARY KEY (s_w_id, s_i_id))""",
]
INDEXES = ["CREATE INDEX customer_by_name ON customer (c_w_id, c_d_id, c_last, c_first)",
           "CREATE INDEX orders_by_customer ON orders (o_w_id, o_d_id, o_c_id, o_id)"]


@dataclass(frozen=True)
class Skewed:
    """The specification's NURand, over the numbers from 0 to `count` - 1."""

    count: int
    mask: int

    @classmethod
    def over(cls, count: int, divisor: int) -> Skewed:
        """Its mask shrinks with the count, so that a smaller table is as skewed."""
        return cls(count, (1 << max(1, count // divisor).bit_length() - 1) - 1)

    def draw(self, dice: random.Random, offset: int) -> int:
        return ((dice.randint(0, self.mask) | dice.randrange(self.count)) + offset) % self.count

    def expression(self, offset: int) -> str:
        """The same, for pgbench."""
        return f"((random(0, {self.mask}) | random(0, {self.count - 1})) + {offset}) % {self.count}"


@dataclass(frozen=True)
class Size:
    """The defaults are the specification's."""

    warehouses: int
    customers: int = 3_000  # In a district, and each has one order.
    items: int = 100_000

    @classmethod
    def shrunk(cls, warehouses: int, share: float) -> Size:
        return cls(warehouses, max(30, round(cls.customers * share)),
                   max(100, round(cls.items * share)))

    @property
    def delivered(self) -> int:
        """How many of a district's first orders have been delivered."""
        return self.customers * 7 // 10

    @property
    def name_choice(self) -> Skewed:
        return Skewed.over(self.customers // 3, 2)

    @property
    def customer_choice(self) -> Skewed:
        return Skewed.over(self.customers, 2)

    @property
    def item_choice(self) -> Skewed:
        return Skewed.over(self.items, 8)


def last_name(number: int) -> str:
    return "".join(SYLLABLES[int(digit)] for digit in f"{number:03}")


class Loader:
    def __init__(self, execute: Execute, size: Size) -> None:
        self._execute, self._size, self._dice = execute, size, random.Random(1)

    def load(self) -> None:
        for statement in SCHEMA:
            self._execute(statement)
        insert(self._execute, "item", map(self._item, range(1, self._size.items + 1)))
        for warehouse in range(1, self._size.warehouses + 1):
            self._load_warehouse(warehouse)
            for district in range(1, DISTRICTS + 1):
                self._load_customers(warehouse, district)
                self._load_orders(warehouse, district)
        for statement in INDEXES:
            self._execute(statement)

    def _load_warehouse(self, warehouse: int) -> None:
        size, paid = self._size, self._size.customers * FIRST_PAYMENT
        insert(self._execute, "warehouse", [(warehouse, *self._site(), paid * DISTRICTS)])
        insert(self._execute, "district",
               ((warehouse, district, *self._site(), paid, size.customers + 1)
                for district in range(1, DISTRICTS + 1)))
        insert(self._execute, "stock",
               ((warehouse, item, self._dice.randint(10, 100),
                 *(text(self._dice, 24) for _ in range(DISTRICTS)), 0, 0, 0, self._description())
                for item in range(1, size.items + 1)))

    def _load_customers(self, *district: int) -> None:
        numbers = range(1, self._size.customers + 1)
        insert(self._execute, "customer",
               ((*district, *self._customer(number)) for number in numbers))
        insert(self._execute, "history",
               ((*district, number, *district, LOADED_AT, FIRST_PAYMENT, text(self._dice, 12, 24))
                for number in numbers))

    def _load_orders(self, warehouse: int, district: int) -> None:
        size, dice = self._size, self._dice
        orders, lines, waiting = [], [], []
        buyers = dice.sample(range(1, size.customers + 1), size.customers)
        for order, buyer in enumerate(buyers, 1):
            key, count = (warehouse, district, order), dice.randint(5, 15)
            is_new = order > size.delivered
            orders.append((*key, buyer, LOADED_AT, None if is_new else dice.randint(1, 10), count,
                           1))
            lines += [(*key, line, dice.randint(1, size.items), warehouse,
                       None if is_new else LOADED_AT, 5,
                       dice.randint(1, 999_999) / 100 if is_new else 0, text(dice, 24))
                      for line in range(1, count + 1)]
            if is_new:
                waiting.append(key)
        for table, rows in (("orders", orders), ("order_line", lines), ("new_order", waiting)):
            insert(self._execute, table, rows)

    def _item(self, number: int) -> tuple:
        dice = self._dice
        return (number, dice.randint(1, 10_000), text(dice, 14, 24),
                dice.randint(100, 10_000) / 100, self._description())

    def _customer(self, number: int) -> tuple:
        dice, names = self._dice, self._size.name_choice
        name = number - 1 if number <= names.count else names.draw(dice, NAME_OFFSET_AT_LOAD)
        return (number, text(dice, 8, 16), "OE", last_name(name), *self._address(),
                f"{dice.randrange(10**16):016}", LOADED_AT, "BC" if dice.random() < 0.1 else "GC",
                50_000, dice.randint(0, 5_000) / 10_000, -FIRST_PAYMENT, FIRST_PAYMENT, 1, 0,
                text(dice, 300, 500))

    def _site(self) -> tuple:
        """A warehouse's or a district's name, address and tax."""
        return text(self._dice, 6, 10), *self._address(), self._dice.randint(0, 2_000) / 10_000

    def _address(self) -> tuple:
        dice = self._dice
        return (*(text(dice, 10, 20) for _ in range(3)), text(dice, 2),
                f"{dice.randrange(10_000):04}11111")

    def _description(self) -> str:
        plain = text(self._dice, 26, 50)
        if self._dice.random() >= 0.1:
            return plain
        at = self._dice.randint(0, len(plain) - 8)
        return f"{plain[:at]}ORIGINAL{plain[at + 8:]}"

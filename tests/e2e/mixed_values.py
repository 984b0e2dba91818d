"""Values at the edges of each engine's types, and which replicas must hold them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from datetime import datetime, time, timezone

P, S, M, F = "postgresql", "sqlite", "mariadb", "firebird"
PATTERN = "a'\\é😀\n"
PACKET_BYTES = 1 << 20  # The max_allowed_packet of a MariaDB replica.
LARGE = PATTERN * 70_000
FLOAT_MAX = float.fromhex("0x1.fffffep127")


@dataclass
class Case:
    name: str
    kind: str  # How values are compared.
    types: dict[str, str]  # On each primary that can have these values.
    values: list[object]
    refused_by: tuple[str, ...] = ()  # Every other replica must hold them.
    is_key: bool = False
    column: str = "v"
    is_name_refused: bool = False  # Else the reason must name the column.

    def comparable(self, value: object) -> object:
        """The same for a value as it is written here, and as any client gives it."""
        if value is None or self.kind == "bytes":
            return value
        text = value.decode() if isinstance(value, bytes) else str(value)
        match self.kind:
            case "boolean":
                return {"1": True, "true": True, "0": False, "false": False}[text.lower()]
            case "real":
                return float(text).hex()
            case "time":
                return time.fromisoformat(text)
            case "timestamp":
                return datetime.fromisoformat(text)
            case "instant":
                moment = datetime.fromisoformat(text)
                return moment.replace(tzinfo=moment.tzinfo or timezone.utc)
        return text


def everywhere(type_name: str, **others: str) -> dict[str, str]:
    return dict.fromkeys([P, S, M, F], type_name) | others


TEXT = {P: "text", S: "TEXT", M: "longtext", F: "BLOB SUB_TYPE TEXT"}
BLOB = {P: "bytea", S: "BLOB", M: "longblob", F: "BLOB SUB_TYPE BINARY"}
SHORT_TEXT = everywhere("varchar(12)")
EXACT_TEXT = {P: "text", S: "TEXT", M: "varchar(12) COLLATE utf8mb4_nopad_bin"}
SHORT_BYTES = BLOB | {M: "varbinary(12)", F: "VARCHAR(12) CHARACTER SET OCTETS"}
DOUBLE = everywhere("double precision")
TEXTS = ["", " ", "a", "a ", "a  ", "A", "😀" * 12, "é", "e\u0301", "'\"\\", "\t\r\n",
         "NULL", "$1 ? :a"]
BYTES = [b"", b" ", b"a ", b"\xff\xfe", b"\x00\x01", b"'\\", b"\xc3("]

CASES = [
    Case("boolean", "boolean", everywhere("boolean"), [True, False]),
    Case("int16", "exact", everywhere("smallint"), [-2**15, 0, 2**15 - 1]),
    Case("int64", "exact", everywhere("bigint"), [-2**63, 2**53 + 1, 2**63 - 1], is_key=True),
    Case("uint32", "exact", {M: "int unsigned zerofill"}, [7, 2**32 - 1]),
    Case("uint64", "exact", {M: "bigint unsigned"}, [0, 2**63, 2**64 - 1], is_key=True),
    Case("bits", "exact", {M: "bit(64)"}, [0, 5, 2**64 - 1]),
    Case("year", "exact", {M: "year"}, [1901, 2155]),

    Case("decimal18", "exact", dict.fromkeys([P, M, F], "decimal(18,4)"),
         ["99999999999999.9999", "-99999999999999.9999", "-0.0001", "0.0000", "1.5000"]),
    Case("past_precision", "exact", {F: "numeric(4,2)"}, ["327.67", "-327.67"]),
    Case("decimal65", "exact", {P: "numeric(65,30)", M: "decimal(65,30)"},
         ["9" * 35 + "." + "9" * 30, "-0." + "0" * 29 + "1"]),
    Case("any_decimal", "exact", {P: "numeric"},
         ["1.5", "1.50", "7" * 200 + "." + "3" * 100, "NaN", "-Infinity"]),
    Case("loose_decimal", "exact", {S: "NUMERIC"}, ["1.5", "-0.1", str(2**63 - 1)]),
    Case("decimal_nan", "exact", {P: "numeric(9,2)"}, ["NaN"], refused_by=(M, F)),

    Case("double", "real", DOUBLE, [0.0, 0.1 + 0.2, -1 / 3, 3.0, 2.0**53 + 2, 1e300, 5e-324,
                                    1.7976931348623157e308]),
    Case("float", "real", {P: "real", M: "float", F: "float"},
         [float.fromhex("0x1.99999ap-4"), 2.0**24 - 1, -FLOAT_MAX, 2.0**-149]),
    Case("nan", "real", {P: DOUBLE[P]}, [math.nan], refused_by=(S, M, F)),
    Case("infinity", "real", {P: DOUBLE[P], S: "REAL"}, [math.inf, -math.inf], refused_by=(M, F)),
    Case("minus_zero", "real", {P: DOUBLE[P], F: DOUBLE[F]}, [-0.0], refused_by=(S, M)),

    Case("date", "timestamp", everywhere("date"),
         ["0001-01-01", "1582-10-10", "2024-02-29", "9999-12-31"]),
    Case("zero_date", "exact", {M: "date"}, ["0000-00-00"], refused_by=(P, S, F)),
    Case("no_date", "exact", {P: "date"}, ["infinity"], refused_by=(S, M, F)),
    Case("bc", "exact", {P: "timestamp"}, ["0044-03-15 12:00:00 BC"], refused_by=(S, M, F)),
    Case("time", "time", {P: "time", M: "time(6)"}, ["00:00:00.000001", "23:59:59.999999"]),
    Case("time4", "time", {P: "time(4)", M: "time(4)", F: "time"}, ["00:00:00", "23:59:59.9999"]),
    Case("long_time", "exact", {P: "time", M: "time"}, ["24:00:00"], refused_by=(P, S, M, F)),
    Case("micros", "timestamp", {P: "timestamp", M: "datetime(6)", S: "DATETIME"},
         ["0001-01-01 00:00:00.000001", "1969-12-31 23:59:59.5", "9999-12-31 23:59:59.999999"],
         is_key=True),
    Case("stamp4", "timestamp", {P: "timestamp(4)", M: "datetime(4)", F: "timestamp"},
         ["0001-01-01 00:00:00", "2024-02-29 12:00:10.1", "9999-12-31 23:59:59.9999"]),
    Case("zone", "instant", {P: "timestamptz", M: "timestamp(6) NULL"},
         ["2024-03-31 02:30:00.000001+05:45", "2023-12-31 23:59:59.999999-11:00"]),

    Case("varchar", "text", SHORT_TEXT, TEXTS),
    Case("text", "text", TEXT, TEXTS),
    Case("text_key", "text", EXACT_TEXT, ["", "a ", "A", "😀" * 12, "é", "e\u0301"], is_key=True),
    Case("spaces_key", "text", EXACT_TEXT, ["a", "a "], refused_by=(F,), is_key=True),
    Case("long_key", "text", {P: "text", S: "TEXT"}, ["k" * 1100], refused_by=(M, F), is_key=True),
    Case("padded", "text", {P: "char(4)", F: "char(4)"}, ["    ", "a   ", "é😀  ", "abcd"]),
    Case("unpadded", "text", {M: "char(4)"}, ["", " a", "é😀"]),
    Case("nul", "text", {name: SHORT_TEXT[name] for name in (S, M, F)}, ["a\0b", "\0"],
         refused_by=(P,)),
    Case("western", "text", {M: "varchar(9) CHARACTER SET latin1",
                             F: "char(4) CHARACTER SET WIN1252"}, ["€é™ÿ", "œ a "]),
    Case("cyrillic", "text", {M: "varchar(9) CHARACTER SET cp1251",
                              F: "varchar(9) CHARACTER SET WIN1251"}, ["я"],
         refused_by=(P, S, M, F)),
    Case("not_utf8", "text", {S: "TEXT"}, ["\udcff"], refused_by=(P, M, F)),
    Case("no_charset", "bytes", {F: "varchar(9) CHARACTER SET NONE"}, [b"\xff"],
         refused_by=(P, S, M)),
    Case("wrong_kind", "text", {S: "INTEGER"}, ["seven"], refused_by=(P, M, F)),
    Case("enum", "text", {M: "enum('a', 'é b')"}, ["a", "é b"]),
    Case("set", "text", {M: "set('a', 'b')"}, ["", "a,b"]),
    Case("json", "exact", {P: "json", M: "json"},
         ['{"b": 1.10,  "a": 1, "a": "😀"}', "null", "[1e400]"]),
    Case("uuid", "exact", {P: "uuid", M: "uuid"},
         ["123e4567-e89b-12d3-a456-426655440000", "00000000-0000-0000-0000-000000000000",
          "018f3a2b-7c4d-7e5f-8a6b-0123456789ab"], is_key=True),
    Case("any_uuid", "exact", {P: "uuid"}, ["ffffffff-ffff-ffff-01ff-ffffffffffff"]),
    Case("address", "exact", {M: "inet6"}, ["::", "2001:db8::", "::ffff:192.0.2.1"]),
    Case("point", "exact", {P: "point"}, ["(1,2)"], refused_by=(S, M, F)),

    Case("varbinary", "bytes", SHORT_BYTES, [*BYTES, b"\0", b"a\0"]),
    Case("blob", "bytes", BLOB, [*BYTES, b"\0", bytes(range(256))]),
    Case("binary", "bytes", {M: "binary(3)", F: "char(3) CHARACTER SET OCTETS"},
         [b"\0\0\0", b"a\0\0", b"a  "]),
    Case("bytes_key", "bytes", SHORT_BYTES, BYTES, is_key=True),
    Case("zeros_key", "bytes", {name: SHORT_BYTES[name] for name in (P, S, M)}, [b"a", b"a\0"],
         refused_by=(F,), is_key=True),
    Case("large_text", "text", TEXT, [LARGE]),
    Case("large_blob", "bytes", BLOB, [LARGE.encode()]),
    Case("past_packet", "bytes", {P: BLOB[P]}, [b"x" * (PACKET_BYTES + 1)], refused_by=(M,)),

    Case("odd \"é\" `a`.'b' :c ?", "exact", everywhere("integer"), [1], column="é \"x\" `y` $1"),
    Case("keyword", "exact", everywhere("integer"), [1], column="order", is_key=True),
    Case("long_column", "exact", dict.fromkeys([P, S, M], "integer"), [1], column="c" * 32,
         refused_by=(F,)),
    Case("emoji_column", "exact", dict.fromkeys([P, S], "integer"), [1], column="😀",
         refused_by=(M, F)),
    Case("t" * 32, "exact", dict.fromkeys([P, S, M], "integer"), [1], refused_by=(F,),
         is_name_refused=True),
]

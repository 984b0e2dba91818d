"""A client of a Firebird server, through Firebird's own library, for TPC-C's scripts."""

from __future__ import annotations

import ctypes as c
import functools
import os
import re

from firebird_rig import OWNER, FirebirdServer, environment
from rig import PASSWORD
from script_player import VARIABLE, Conflict, Row

# From PostgreSQL's words to Firebird's, for what the scripts use.
DIALECT = {
    r"rtrim\(": "TRIM(TRAILING FROM ",
    r"substr\((.+?), (\S+), (\d+)\)": r"SUBSTRING(\1 FROM \2 FOR \3)",
    r' COLLATE "C"': "",
    r"LIMIT 1 OFFSET (:\w+)": r"OFFSET \1 ROWS FETCH FIRST ROW ONLY",
    r"LIMIT 1": "FETCH FIRST ROW ONLY",
    r"(:\w+)(?= \|\|)|(?<=\|\| )(:\w+)": r"CAST(\1\2 AS VARCHAR(20))",
    r"(?<=[-+] ):amount": "CAST(:amount AS NUMERIC(6, 2))",
    r"(-|\+|FROM) (:\w+)": r"\1 CAST(\2 AS INTEGER)",
}
MOST_FIELDS, FIELD_BYTES = 24, 2_400
# Of ibase.h.
NULLABLE_TEXT, NULLABLE_VARYING, CLOSE, DIALECT_3 = 453, 449, 1, 3
USER_NAME, USER_PASSWORD, CHARACTER_SET = 28, 29, 48
SNAPSHOT_THAT_WAITS = bytes([3, 9, 2, 6])
CONFLICTS = (335544336, 335544345, 335544451)


class Field(c.Structure):
    _fields_ = [("type", c.c_short), ("scale", c.c_short), ("subtype", c.c_short),
                ("size", c.c_short), ("data", c.c_char_p), ("is_null", c.POINTER(c.c_short)),
                ("origin", c.c_char * 102), ("name_size", c.c_short), ("name", c.c_char * 32)]


class Message(c.Structure):
    _fields_ = [("version", c.c_short), ("id", c.c_char * 8), ("size", c.c_int),
                ("room", c.c_short), ("count", c.c_short), ("fields", Field * MOST_FIELDS)]


class Statement:
    """All values pass as text."""

    def __init__(self, session: FirebirdSession, sql: str) -> None:
        self._session, self._has_cursor = session, sql.startswith("SELECT")
        self._handle = c.pointer(c.c_uint())
        self._results, self._parameters = (Message(1, room=MOST_FIELDS) for _ in range(2))
        session.call("dsql_allocate_statement", session.database, self._handle)
        session.call("dsql_prepare", session.transaction, self._handle, 0, sql.encode(), DIALECT_3,
                     c.byref(self._results))
        session.call("dsql_describe_bind", self._handle, 1, c.byref(self._parameters))
        self._inputs = self._parameters.fields[:self._parameters.count]
        for field in self._inputs:
            field.type, field.scale, field.subtype = NULLABLE_TEXT, 0, 0
            field.is_null = c.pointer(c.c_short())
        self._outputs = []
        for field in self._results.fields[:self._results.count]:
            room, is_null = c.create_string_buffer(2 + FIELD_BYTES), c.c_short()
            field.type, field.scale, field.subtype, field.size = NULLABLE_VARYING, 0, 0, FIELD_BYTES
            field.data, field.is_null = c.cast(room, c.c_char_p), c.pointer(is_null)
            self._outputs.append((field.name[:field.name_size].decode().lower(), room, is_null))

    def __call__(self, values: list[bytes | None]) -> Row:
        session, results = self._session, c.byref(self._results)
        for field, value in zip(self._inputs, values, strict=True):
            field.data, field.size = value or b"", len(value or b"")
            field.is_null[0] = -1 if value is None else 0
        session.call("dsql_execute2", session.transaction, self._handle, 1,
                     c.byref(self._parameters), None if self._has_cursor else results)
        if not self._has_cursor:
            return self._row()
        row = {}
        while session.call("dsql_fetch", self._handle, 1, results) == 0:
            row = self._row()
        session.call("dsql_free_statement", self._handle, CLOSE)
        return row

    def _row(self) -> Row:
        return {name: None if is_null else room[2:2 + int.from_bytes(room[:2], "little")]
                for name, room, is_null in self._outputs}


class FirebirdSession:
    def __init__(self, server: FirebirdServer) -> None:
        os.environ.update(environment(server.folder))
        self._library = c.CDLL("libfbclient.so.2")
        self._status = (c.c_ssize_t * 20)()
        self.database, self.transaction = c.pointer(c.c_uint()), c.pointer(c.c_uint())
        items = {USER_NAME: OWNER, USER_PASSWORD: PASSWORD, CHARACTER_SET: "UTF8"}
        login = b"\1" + b"".join(bytes([tag, len(text)]) + text.encode()
                                 for tag, text in items.items())
        self.call("attach_database", 0, f"127.0.0.1/{server.port}:app".encode(), self.database,
                  len(login), login)
        self._controls = {
            "BEGIN": functools.partial(self.call, "start_transaction", self.transaction, 1,
                                       self.database, len(SNAPSHOT_THAT_WAITS),
                                       SNAPSHOT_THAT_WAITS),
            "COMMIT": functools.partial(self.call, "commit_transaction", self.transaction),
            "ROLLBACK": functools.partial(self.call, "rollback_transaction", self.transaction)}

    def call(self, function: str, *arguments: object) -> int:
        result = getattr(self._library, f"isc_{function}")(self._status, *arguments)
        if self._status[1] in CONFLICTS:
            self._controls["ROLLBACK"]()
            raise Conflict
        assert not self._status[1], self._error()
        return result

    def _error(self) -> str:
        line, rest, lines = c.create_string_buffer(500), c.pointer(self._status), []
        while self._library.fb_interpret(line, len(line), c.byref(rest)):
            lines.append(line.value.decode())
        return "; ".join(lines)

    def prepare(self, sql: str) -> tuple[Statement | str, list[str]]:
        if sql in self._controls:
            return sql, []
        for pattern, words in DIALECT.items():
            sql = re.sub(pattern, words, sql)
        self.execute("BEGIN", [])
        statement = Statement(self, VARIABLE.sub("?", sql))
        self.execute("COMMIT", [])
        return statement, VARIABLE.findall(sql)

    def execute(self, handle: Statement | str, values: list[bytes | None]) -> Row:
        if isinstance(handle, Statement):
            return handle(values)
        self._controls[handle]()
        return {}

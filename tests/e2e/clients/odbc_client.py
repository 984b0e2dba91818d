"""psqlODBC through pyodbc. In a transaction, the driver puts a savepoint around each statement."""

import os
from datetime import date
from decimal import Decimal

import pyodbc

from conductor import interrupt, on_replicas, paused, raises, same

READ = "SELECT bal AS probe FROM acct WHERE id = ?"
PAY = "UPDATE acct SET bal = bal + ? WHERE id = ?"


def connect(options="", autocommit=True):
    target = ("Driver=PostgreSQL Unicode;Server={PGHOST};Port={PGPORT};Database={PGDATABASE};"
              "Uid={PGUSER};Pwd={PGPASSWORD};CommLog=0;").format_map(os.environ)
    return pyodbc.connect(target + options, autocommit=autocommit)


def balance(cursor, account):
    return cursor.execute(READ, account).fetchval()


def prepared_statements(db):
    reader = db.cursor()
    with on_replicas(10, "reads on one cursor between writes"):
        for paid in range(1, 11):
            db.execute(PAY, 1, 1)
            same(balance(reader, 1), 100 + paid)
            same(balance(reader, 9), 900)
    with on_replicas(3, "reads on a new cursor each"):
        for _ in range(3):
            same(balance(db, 9), 900)
    with on_replicas(1, "a read with no parameters"):
        same(db.execute("SELECT count(*) AS probe FROM item").fetchval(), 500)


def transactions():
    db = connect(autocommit=False)
    with on_replicas(3, "reads in a transaction"):
        for _ in range(4):
            same(balance(db, 9), 900)
    same(db.execute("SELECT count(*) FROM item").fetchval(), 500)
    db.execute(PAY, 1, 3)
    with raises(pyodbc.IntegrityError):
        db.execute(PAY, -1000, 3)
    same(balance(db, 3), 301)
    db.commit()
    db.execute(PAY, 10, 3)
    db.rollback()
    same(balance(db, 3), 301)
    db.close()


def batches_and_cursors(db):
    notes = [f"n{number}" for number in range(300)]
    writer = db.cursor()
    writer.fast_executemany = True
    writer.executemany("INSERT INTO entry (note) VALUES (?)", list(zip(notes)))
    fetching = connect("UseDeclareFetch=1;Fetch=40")
    same([row.note for row in fetching.execute("SELECT note FROM entry ORDER BY id")], notes)
    fetching.close()


def types(db):
    person = ("Zoë", "glad", "{sad,calm}", "(Oslo,3)", '{a,"b c"}', b"\0\xff", date(1990, 2, 3),
              Decimal("12.50"))
    db.execute("INSERT INTO person VALUES (2, ?, ?, ?, ?, ?, ?, ?, ?)", person)
    with on_replicas(1, "user-made types"):
        for key in 1, 2:
            row = db.execute("SELECT id AS probe, * FROM person WHERE id = ?", key).fetchone()
            same(tuple(row)[2:], person)


def catalog(db):
    cursor = db.cursor()
    same([row.table_name for row in cursor.tables(schema="public", tableType="TABLE")],
         ["acct", "entry", "item", "person"])
    same([(row.column_name, row.type_name) for row in cursor.columns("acct")],
         [("id", "int4"), ("bal", "int4")])
    same([row.column_name for row in cursor.primaryKeys("entry")], ["id"])
    same([(row[6], row[7]) for row in cursor.foreignKeys("acct")], [("entry", "acct")])
    # The driver looks up whether a column takes NULL by the table's OID in the result.
    with on_replicas(1, "a described result"):
        cursor.execute("SELECT id AS probe, name FROM person WHERE id = 1")
    same([(column[0], column[6]) for column in cursor.description],
         [("probe", False), ("name", True)])


def cancel(db):
    cursor = db.cursor()
    with raises(pyodbc.Error, "57014"):
        interrupt(lambda: cursor.execute("SELECT pg_sleep(60)"), cursor.cancel)
    same(balance(db, 9), 900)


def schema_change(db):
    reader = db.cursor()
    with paused():
        same(balance(reader, 9), 900)
        db.execute("ALTER TABLE acct ADD tag text DEFAULT 'new'")
        same(balance(reader, 9), 900)
        same(tuple(db.execute("SELECT * FROM acct WHERE id = ?", 9).fetchone()), (9, 900, "new"))
    with on_replicas(3, "a statement prepared before a schema change"):
        for _ in range(4):
            same(balance(reader, 1), 110)


connection = connect()
with paused():
    prepared_statements(connection)
    transactions()
    batches_and_cursors(connection)
    types(connection)
    catalog(connection)
    cancel(connection)
schema_change(connection)

"""psycopg 3, with its defaults: it prepares a statement by name after five runs."""

from datetime import date
from decimal import Decimal

import psycopg
from psycopg import errors
from psycopg.types.composite import CompositeInfo, register_composite
from psycopg.types.enum import EnumInfo, register_enum

from conductor import interrupt, on_replicas, paused, raises, same

READ = "SELECT bal AS probe FROM acct WHERE id = %s"
PAY = "UPDATE acct SET bal = bal + %s WHERE id = %s"


def balance(db, account, **options):
    return db.execute(READ, [account], **options).fetchone()[0]


def prepared_statements(db):
    for binary, account in (False, 1), (True, 2):
        with on_replicas(10, f"reads between writes, binary={binary}"):
            for paid in range(1, 11):
                db.execute(PAY, [1, account])
                same(balance(db, account, binary=binary), 100 * account + paid)
                same(balance(db, 9, binary=binary), 900)


def transactions():
    with psycopg.connect() as db:
        with on_replicas(1, "the first read of a transaction"):
            same(balance(db, 9), 900)
        with db.transaction(), on_replicas(1, "a read after a write, in a savepoint"):
            db.execute(PAY, [1, 3])
            same(balance(db, 9), 900)
        with raises(errors.CheckViolation), db.transaction():
            db.execute(PAY, [10, 3])
            same(balance(db, 3), 311)
            db.execute(PAY, [-1000, 3])
        same(balance(db, 3), 301)
        db.commit()
        db.execute(PAY, [10, 3])
        db.rollback()
        same(balance(db, 3), 301)
        db.commit()
        db.read_only, db.isolation_level = True, psycopg.IsolationLevel.REPEATABLE_READ
        same(balance(db, 3), 301)


def pipelines(db):
    db.cursor().executemany(PAY, [(1, 4)] * 50)
    with db.pipeline():
        db.execute(PAY, [1, 4])
        reads = [db.execute(READ, [account]) for account in (4, 9)]
    same([read.fetchone() for read in reads], [(451,), (900,)])
    with raises(errors.CheckViolation), db.pipeline():
        db.execute(PAY, [1, 4])
        db.execute(PAY, [-1000, 4])
    same(balance(db, 4), 451)
    with on_replicas(3, "a pipeline of reads"), db.pipeline():
        reads = [db.execute(READ, [account]) for account in (7, 8, 9)]
    same([read.fetchone() for read in reads], [(700,), (800,), (900,)])


def cursors_and_copy(db):
    with db.cursor().copy("COPY entry (acct, note) FROM STDIN (FORMAT binary)") as copy:
        copy.set_types(["int4", "text"])
        for number in range(300):
            copy.write_row((9, f"n\t{number}"))
    notes = [(f"n\t{number}",) for number in range(300)]
    with db.cursor().copy("COPY (SELECT note FROM entry ORDER BY id) TO STDOUT") as copy:
        same(list(copy.rows()), notes)
    with db.transaction(), db.cursor("walk") as cursor:
        same(list(cursor.execute("SELECT note FROM entry ORDER BY id")), notes)
    with on_replicas(1, "a streamed result"):
        same(sum(n for n, in db.cursor().stream("SELECT id AS probe FROM item")), 125250)


def types(db):
    moods = EnumInfo.fetch(db, "mood")
    register_enum(moods, db)
    register_composite(CompositeInfo.fetch(db, "place"), db)
    mood = moods.enum
    person = ("Zoë", mood.glad, [mood.sad, mood.calm], ("Oslo", 3), ["a", "b c"], b"\0\xff",
              date(1990, 2, 3), Decimal("12.50"))
    db.execute("INSERT INTO person VALUES (2, %s, %s, %s, %s, %s, %s, %s, %s)", person)
    read = "SELECT id AS probe, * FROM person WHERE id = %s"
    with on_replicas(1, "user-made types as text"):
        for key in 1, 2:
            same(db.execute(read, [key]).fetchone()[2:], person)
    for key in 1, 2:
        same(db.execute(read, [key], binary=True).fetchone()[2:], person)
    same(db.execute("SELECT name FROM person WHERE id = 1 AND mood = %s", [mood.glad]).fetchall(),
         [("Zoë",)])


def notifications(db):
    with psycopg.connect(autocommit=True) as listener:
        listener.execute("LISTEN paid")
        with on_replicas(1, "a listener's read"):
            same(balance(listener, 9), 900)
        with db.transaction():
            db.execute(PAY, [1, 5])
            db.execute("NOTIFY paid, '5'")
        same(next(listener.notifies()).payload, "5")
        same(balance(listener, 5), 501)


def cancel(db):
    with raises(errors.QueryCanceled):
        interrupt(lambda: db.execute("SELECT pg_sleep(60)"), db.cancel)
    same(balance(db, 9), 900)


def schema_change(db):
    read = "SELECT id AS probe, * FROM acct WHERE id = %s"
    with paused(), psycopg.connect(autocommit=True) as other:
        for _ in range(7):
            same(db.execute(read, [9]).fetchone(), (9, 9, 900))
        other.execute("ALTER TABLE acct ADD tag text DEFAULT 'new'")
        with raises(errors.FeatureNotSupported, "cached plan"):
            db.execute(read, [9])
    with raises(errors.FeatureNotSupported, "cached plan"):
        db.execute(read, [9])
    with on_replicas(3, "a statement prepared before a schema change"):
        for _ in range(4):
            same(balance(db, 1), 110)


with psycopg.connect(autocommit=True) as connection:
    with paused():
        prepared_statements(connection)
        transactions()
        pipelines(connection)
        cursors_and_copy(connection)
        types(connection)
        notifications(connection)
        cancel(connection)
    schema_change(connection)

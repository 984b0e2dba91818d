"""asyncpg, with its defaults: it prepares and describes every statement, and all is binary."""

import asyncio
from datetime import date
from decimal import Decimal

import asyncpg

from conductor import ask, on_replicas, paused, raises, same

READ = "SELECT bal AS probe FROM acct WHERE id = $1"
PAY = "UPDATE acct SET bal = bal + $1 WHERE id = $2"


async def prepared_statements(db):
    with on_replicas(10, "reads between writes"):
        for paid in range(1, 11):
            await db.execute(PAY, 1, 1)
            same(await db.fetchval(READ, 1), 100 + paid)
            same(await db.fetchval(READ, 9), 900)


async def uncached_statements():
    """Each is described before it is bound, so the primary runs it."""
    db = await asyncpg.connect(statement_cache_size=0)
    same([await db.fetchval(READ, account) for account in (1, 9)], [110, 900])
    await db.close()


async def pools():
    """The pool resets a connection each time that it comes back."""
    async with asyncpg.create_pool(min_size=2, max_size=2) as pool:
        await asyncio.gather(*(pool.execute(PAY, 1, 2) for _ in range(10)))
        same(await pool.fetchval(READ, 2), 210)
        with on_replicas(8, "reads through a pool"):
            same(await asyncio.gather(*(pool.fetchval(READ, 9) for _ in range(10))), [900] * 10)


async def transactions(db):
    async with db.transaction():
        await db.execute(PAY, 1, 3)
        with on_replicas(1, "fetch in a transaction"):
            same([tuple(row) for row in await db.fetch(READ, 9)], [(900,)])
        same(await db.fetchval(READ, 9), 900)
        with raises(asyncpg.CheckViolationError):
            async with db.transaction():
                await db.execute(PAY, 10, 3)
                same(await db.fetchval(READ, 3), 311)
                await db.execute(PAY, -1000, 3)
    same(await db.fetchval(READ, 3), 301)


async def batches_cursors_and_copy(db):
    await db.executemany(PAY, [(1, 4)] * 50)
    with raises(asyncpg.CheckViolationError):
        await db.executemany(PAY, [(1, 4), (-1000, 4)])
    same(await db.fetchval(READ, 4), 450)
    notes = [f"n{number}" for number in range(300)]
    await db.copy_records_to_table("entry", columns=["note"], records=zip(notes))
    async with db.transaction():
        same([row["note"] async for row in db.cursor("SELECT * FROM entry ORDER BY id")], notes)


async def types(db):
    person = ("Zoë", "glad", ["sad", "calm"], ("Oslo", 3), ["a", "b c"], b"\0\xff",
              date(1990, 2, 3), Decimal("12.50"))
    await db.execute("INSERT INTO person VALUES (2, $1, $2, $3, $4, $5, $6, $7, $8)", *person)
    for key in 1, 2, 1:
        same(tuple(await db.fetchrow("SELECT * FROM person WHERE id = $1", key))[1:], person)
    with on_replicas(2, "an enum as a parameter and a result"):
        for _ in range(3):
            same(await db.fetchval("SELECT mood AS probe FROM person WHERE id = 1 AND mood > $1",
                                   "sad"), "glad")
    for _ in range(3):
        same(await db.fetchval("SELECT name FROM person WHERE id = 1 AND moods = $1 AND home = "
                               "$2::place", ["sad", "calm"], ("Oslo", 3)), "Zoë")


async def notifications(db):
    listener, heard = await asyncpg.connect(), asyncio.Queue()
    await listener.add_listener("paid", lambda *event: heard.put_nowait(event[-1]))
    await db.execute("UPDATE acct SET bal = 501 WHERE id = 5; NOTIFY paid, '5'")
    same(await heard.get(), "5")
    same(await listener.fetchval(READ, 5), 501)
    await listener.close()


async def cancel(db):
    sleep = await db.prepare("SELECT pg_sleep($1)")
    await sleep.fetch(0)
    sleeping = asyncio.create_task(sleep.fetch(600))
    await asyncio.to_thread(ask, "await-sleep")
    sleeping.cancel()
    with raises(asyncio.CancelledError):
        await sleeping
    same(await db.fetchval(READ, 9), 900)


async def schema_change(db):
    """asyncpg prepares a statement again when the server says that its result has changed."""
    read = "SELECT id AS probe, * FROM acct WHERE id = $1"
    with paused():
        for _ in range(2):
            same(tuple(await db.fetchrow(read, 9)), (9, 9, 900))
        await db.execute("ALTER TABLE acct ADD tag text DEFAULT 'new'")
        same(tuple(await db.fetchrow(read, 9)), (9, 9, 900, "new"))
    await db.execute("ALTER TABLE acct ALTER bal TYPE numeric")
    with paused(), on_replicas(2, "a statement prepared again after a schema change"):
        for _ in range(4):
            same(repr(await db.fetchval(READ, 1)), "Decimal('110')")


async def main():
    db = await asyncpg.connect()
    with paused():
        await prepared_statements(db)
        await uncached_statements()
        await pools()
        await transactions(db)
        await batches_cursors_and_copy(db)
        await types(db)
        await notifications(db)
        await cancel(db)
    await schema_change(db)
    await db.close()


asyncio.run(main())

// node-postgres: unnamed statements by default, named ones on request, and a pool.
"use strict";

const { deepStrictEqual: same, rejects } = require("assert");
const { once } = require("events");
const readline = require("readline");
const { Client, Pool } = require("pg");
const Cursor = require("pg-cursor");

const READ = "SELECT bal AS probe FROM acct WHERE id = $1";
const PAY = "UPDATE acct SET bal = bal + $1 WHERE id = $2";
const replies = readline.createInterface({ input: process.stdin });

// See test_clients.py for the requests.
async function ask(request) {
  console.log(request);
  await once(replies, "line");
}

async function onReplicas(count, what, reads) {
  await ask("watch");
  await reads();
  await ask(`served ${count} ${what}`);
}

// The driver sends a query's Sync in a write of its own. If the machine holds that up for some
// milliseconds, hihooi rightly stops waiting and uses the primary, so such a read is made again.
async function balance(from, account, options = {}) {
  const db = from instanceof Pool ? await from.connect() : from;
  try {
    for (let attempt = 1; ; attempt++) {
      const { rows } = await db.query({ text: READ, values: [account], ...options });
      const [route] = (await db.query({ text: "SHOW hihooi.last_route", rowMode: "array" })).rows;
      if (attempt === 4 || !route[0].includes("it came with messages")) return rows[0].probe;
    }
  } finally {
    if (db !== from) db.release();
  }
}

async function statements(pool) {
  await onReplicas(10, "unnamed reads between writes", async () => {
    for (let paid = 1; paid <= 10; paid++) {
      await pool.query(PAY, [1, 1]);
      same(await Promise.all([balance(pool, 1), balance(pool, 9)]), [100 + paid, 900]);
    }
  });
}

async function namedStatements(db) {
  await onReplicas(10, "named reads between writes", async () => {
    for (let paid = 1; paid <= 10; paid++) {
      await db.query({ name: "pay", text: PAY, values: [1, 2] });
      same(await balance(db, 2, { name: "read" }), 200 + paid);
      same(await balance(db, 9, { name: "read" }), 900);
    }
  });
}

async function transactions(db) {
  await db.query("BEGIN");
  await db.query(PAY, [1, 3]);
  await onReplicas(1, "a read in a transaction", async () => same(await balance(db, 9), 900));
  await db.query("SAVEPOINT attempt");
  await db.query(PAY, [10, 3]);
  same(await balance(db, 3), 311);
  await rejects(db.query(PAY, [-1000, 3]), { code: "23514", table: "acct" });
  await rejects(balance(db, 9), { code: "25P02" });
  await db.query("ROLLBACK TO attempt");
  await db.query("COMMIT");
  same(await balance(db, 3), 301);
}

async function cursors(db) {
  await db.query("INSERT INTO entry (note) SELECT unnest($1::text[])", [["a", "b", "c"]]);
  const cursor = db.query(new Cursor("SELECT note FROM entry ORDER BY id"));
  same(await cursor.read(2), [{ note: "a" }, { note: "b" }]);
  same(await cursor.read(2), [{ note: "c" }]);
  await cursor.close();
}

async function types(db) {
  const person = ["Zoë", "glad", "{sad,calm}", "(Oslo,3)", ["a", "b c"], Buffer.from([0, 255])];
  await db.query("INSERT INTO person VALUES (2, $1, $2, $3, $4, $5, $6)", person);
  const oids = await db.query("SELECT 'person'::regclass::oid AS t, 'mood'::regtype::oid AS m");
  const text = "SELECT name AS probe, mood, moods, home, tags, photo FROM person WHERE id = $1";
  await onReplicas(1, "user-made types", async () => {
    for (const key of [1, 2]) {
      const { rows, fields } = await db.query({ text, values: [key], rowMode: "array" });
      same(rows, [person]);
      same({ t: fields[1].tableID, m: fields[1].dataTypeID }, oids.rows[0]);
    }
  });
}

async function notifications(db, pool) {
  await db.query("LISTEN paid");
  const heard = once(db, "notification");
  await pool.query("UPDATE acct SET bal = 501 WHERE id = 5; NOTIFY paid, '5'");
  same((await heard)[0].payload, "5");
  same(await balance(db, 5), 501);
}

async function timeouts() {
  const db = new Client({ statement_timeout: 1000 });
  await db.connect();
  await rejects(db.query("SELECT pg_sleep(600)"), { code: "57014" });
  await onReplicas(1, "a read after a timeout", async () => same(await balance(db, 9), 900));
  await db.end();
}

async function schemaChange(db, pool) {
  const all = { name: "all", text: "SELECT * FROM acct WHERE id = $1", values: [9] };
  await ask("pause");
  same((await db.query(all)).rows, [{ id: 9, bal: 900 }]);
  await pool.query("ALTER TABLE acct ADD tag text DEFAULT 'new'");
  await rejects(db.query(all), { code: "0A000" });
  same((await db.query(all.text, [9])).rows, [{ id: 9, bal: 900, tag: "new" }]);
  await ask("resume");
  await rejects(db.query(all), { code: "0A000" });
  await onReplicas(3, "a statement prepared before a schema change", async () => {
    for (let run = 0; run < 4; run++) same(await balance(db, 1, { name: "read" }), 110);
  });
}

async function main() {
  const pool = new Pool({ max: 3 });
  const db = await pool.connect();
  await ask("pause");
  await statements(pool);
  await namedStatements(db);
  await transactions(db);
  await cursors(db);
  await types(db);
  await notifications(db, pool);
  await timeouts();
  await ask("resume");
  await schemaChange(db, pool);
  db.release();
  await pool.end();
  replies.close();
}

main();

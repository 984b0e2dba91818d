#include "engines/postgresql/statements/scripts.hpp"

namespace hihooi::engines::postgresql::statements::sql {

const std::string_view journal_reading = R"sql(
CREATE TABLE hihooi.commits (
  number bigint PRIMARY KEY, xid xid8 NOT NULL, last_place pg_lsn NOT NULL,
  is_analysed boolean NOT NULL, is_tangled boolean NOT NULL,
  time_us bigint NOT NULL DEFAULT extract(epoch FROM now()) * 1000000)
WITH (vacuum_truncate = false);

-- A row's trigger fires when its statement ends, and so after those of the statements within it.
CREATE FUNCTION hihooi.is_tangled(transaction_id xid8) RETURNS boolean LANGUAGE sql STABLE AS $$
  SELECT EXISTS (
    SELECT FROM (SELECT depth, max(depth) OVER (PARTITION BY relation ORDER BY place)
                 FROM hihooi.journal
                 WHERE xid = transaction_id AND kind = 'r' AND schema_name <> 'hihooi') _
    WHERE depth < max)
$$;

-- Whoever takes a step locks it. VACUUM and ANALYZE would lock a table too.
CREATE VIEW hihooi.numbering AS SELECT;

CREATE FUNCTION hihooi.roles_version() RETURNS bigint LANGUAGE plpgsql STABLE AS $$
BEGIN
  RETURN sum(hashtext(xmin::text))
  FROM (SELECT xmin FROM pg_authid UNION ALL SELECT xmin FROM pg_auth_members) _;
END $$;

CREATE FUNCTION hihooi.start_steps(last_number bigint) RETURNS void LANGUAGE sql AS $$
  DELETE FROM hihooi.journal_steps;
  INSERT INTO hihooi.journal_steps VALUES
    (0, 0, last_number, last_number, pg_current_snapshot(), hihooi.roles_version(), '-infinity')
$$;

-- A crash resets it. Nobody numbers commits then, until capture has seen what the crash undid.
CREATE UNLOGGED SEQUENCE hihooi.journal_claim;

CREATE FUNCTION hihooi.commit_name(transaction_id xid8, last_place pg_lsn) RETURNS text
LANGUAGE sql STABLE RETURN concat(transaction_id::xid, '@', last_place);

-- Numbers the transactions that have become visible since the last call, and returns the last
-- number. They are ordered by their last entries: one that saw or waited for another's commit
-- wrote its last entry after that. `undone` names those that come first, after a crash.
CREATE FUNCTION hihooi.number_commits(undone text[] = NULL) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
  head hihooi.journal_steps;
  roles_now bigint;
BEGIN
  IF undone IS NULL AND pg_sequence_last_value('hihooi.journal_claim') IS NULL THEN
    RAISE 'capture has not resumed since the primary restarted';
  END IF;
  LOCK hihooi.numbering IN EXCLUSIVE MODE;
  SELECT * INTO head FROM hihooi.journal_head;
  IF pg_current_snapshot()::text = head.seen::text THEN RETURN head.number; END IF;
  -- A role that was changed directly is logged up to a second later. A replay may need it first.
  roles_now := hihooi.roles_version();
  IF roles_now <> head.roles THEN head.roles_changed := now(); END IF;
  WITH entries AS (
    SELECT xid, place, kind, depth FROM hihooi.journal WHERE xid >= pg_snapshot_xmax(head.seen)
      AND xid < pg_snapshot_xmax(pg_current_snapshot())
    UNION ALL
    SELECT xid, place, kind, depth FROM hihooi.journal
    WHERE xid = ANY (ARRAY(SELECT open FROM pg_snapshot_xip(head.seen) open
                           WHERE pg_visible_in_snapshot(open, pg_current_snapshot())))),
  numbered AS (
    INSERT INTO hihooi.commits
    SELECT head.number + row_number() OVER (
             ORDER BY array_position(undone, hihooi.commit_name(xid, max(place))), max(place), xid),
           xid, max(place), bool_or(kind = 'm') AND NOT bool_or(kind = 'o')
             AND head.roles_changed < now() - interval '2s',
           CASE WHEN min(depth) < max(depth) THEN hihooi.is_tangled(xid) ELSE false END
    FROM entries GROUP BY xid RETURNING 1)
  INSERT INTO hihooi.journal_steps
  SELECT head.step + 1, head.first_step, head.number + (SELECT count(*) FROM numbered),
         head.trimmed, pg_current_snapshot(), roles_now, head.roles_changed
  -- A step takes a transaction id itself. One more is no reason for another.
  WHERE EXISTS (TABLE numbered) OR pg_snapshot_xmax(pg_current_snapshot())::text::numeric
                                   > pg_snapshot_xmax(head.seen)::text::numeric + 1;
  RETURN number FROM hihooi.journal_head;
END $$;

-- About a megabyte of entries, from a place in a commit on.
CREATE FUNCTION hihooi.read_journal(first bigint, first_place pg_lsn, salt bigint)
RETURNS TABLE (
  commit_number bigint, transaction_id xid, commit_time_us bigint, analysed boolean,
  tangled boolean, is_last boolean, entry_place pg_lsn, entry_kind "char", entry_depth int,
  table_oid oid, entry_schema text, entry_table text, entry_layout text, old_image text,
  new_image text, old_hash bigint, new_hash bigint)
LANGUAGE plpgsql STABLE AS $$
DECLARE
  c hihooi.commits;
  bytes bigint := 0;
BEGIN
  FOR c IN SELECT * FROM hihooi.commits WHERE number >= first ORDER BY number LOOP
    commit_number := c.number;
    transaction_id := c.xid::xid;
    commit_time_us := c.time_us;
    analysed := c.is_analysed;
    tangled := c.is_tangled;
    FOR is_last, entry_place, entry_kind, entry_depth, table_oid, entry_schema, entry_table,
        entry_layout, old_image, new_image, old_hash, new_hash IN
      SELECT j.place = c.last_place, j.place, kind, depth, j.relation, schema_name, table_name,
             (SELECT * FROM hihooi.layout_at(j.relation, j.place)), old_row, new_row,
             hihooi.row_hash(schema_name, table_name, old_row, salt),
             hihooi.row_hash(schema_name, table_name, new_row, salt)
      FROM hihooi.journal j
      WHERE xid = c.xid AND j.place >= CASE c.number WHEN first THEN first_place ELSE '0/0' END
      ORDER BY j.place
    LOOP
      RETURN NEXT;
      bytes := bytes + 100 + coalesce(octet_length(entry_layout), 0)
               + coalesce(octet_length(old_image), 0) + coalesce(octet_length(new_image), 0);
      IF bytes > 1 << 20 THEN RETURN; END IF;
    END LOOP;
  END LOOP;
END $$;

-- It always writes, so that its commit flushes the numbers too.
CREATE FUNCTION hihooi.trim_journal(durable bigint) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  head hihooi.journal_steps;
BEGIN
  LOCK hihooi.numbering IN EXCLUSIVE MODE;
  SELECT * INTO head FROM hihooi.journal_head;
  WITH gone AS (DELETE FROM hihooi.commits
                WHERE number > head.trimmed AND number <= durable
                RETURNING xid)
  DELETE FROM hihooi.journal WHERE xid = ANY (ARRAY(TABLE gone));
  INSERT INTO hihooi.journal_steps VALUES (head.step + 1, head.step + 1, head.number,
    greatest(head.trimmed, durable), head.seen, head.roles, head.roles_changed);
  DELETE FROM hihooi.journal_steps WHERE step BETWEEN head.first_step AND head.step;
END $$;

-- The journal's statistics are never true for long.
DO $$
DECLARE
  name text;
BEGIN
  FOREACH name IN ARRAY '{number_commits, read_journal, trim_journal}'::text[] LOOP
    EXECUTE format('ALTER FUNCTION hihooi.%I SET enable_seqscan = off SET enable_bitmapscan = off
                    SET enable_sort = off SET plan_cache_mode = force_generic_plan', name);
  END LOOP;
END $$;

-- Forgets the layouts of dropped tables, once the journal has none of their rows.
CREATE FUNCTION hihooi.trim_layouts() RETURNS void LANGUAGE sql AS $$
  DELETE FROM hihooi.layouts l
  WHERE NOT EXISTS (SELECT FROM pg_class WHERE oid = l.relation)
    AND NOT EXISTS (SELECT FROM hihooi.journal WHERE relation = l.relation)
$$;
)sql";

}  // namespace hihooi::engines::postgresql::statements::sql

-- What every client's program starts from.

-- Replicas never see this table, so the objects below have other OIDs there.
CREATE TEMP TABLE takes_oids (id int PRIMARY KEY, note text);

CREATE TYPE mood AS ENUM ('sad', 'calm', 'glad');
CREATE TYPE place AS (city text, floor int);

CREATE TABLE acct (id int PRIMARY KEY, bal int NOT NULL CHECK (bal >= 0));
INSERT INTO acct SELECT n, 100 * n FROM generate_series(1, 9) n;

CREATE TABLE item (id int PRIMARY KEY);
INSERT INTO item SELECT generate_series(1, 500);

CREATE TABLE entry (id serial PRIMARY KEY, acct int REFERENCES acct, note text);

CREATE TABLE person (
  id int PRIMARY KEY, name text, mood mood, moods mood[], home place,
  tags text[], photo bytea, born date, worth numeric);
INSERT INTO person
VALUES (1, 'Zoë', 'glad', '{sad,calm}', '(Oslo,3)', '{a,"b c"}', '\x00ff', '1990-02-03', 12.50);

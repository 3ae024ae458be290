-- Makes a table that is larger than SQLite's own cache, then changes and searches it by turns.
PRAGMA synchronous = OFF;
CREATE TABLE t(id INTEGER PRIMARY KEY, body TEXT);
INSERT INTO t SELECT value, printf('%0200d', value * 2654435761) FROM generate_series(1, 40000);
UPDATE t SET body = printf('%0200d', id) WHERE id % 50 = 0;
SELECT count(*) FROM generate_series(1, 10000) CROSS JOIN t ON t.id = 1 + value * 48271 % 40000;
DELETE FROM t WHERE id % 70 = 0;
SELECT count(*), max(body) FROM t;

-- Two tables in the manner of the Wisconsin benchmark: numbers to join and select on, and text for bulk. Each has a file
-- of its own, as in Postgres.
ATTACH 'inputs/parts.db' AS small;
PRAGMA journal_mode = OFF;
CREATE TABLE orders(id INTEGER PRIMARY KEY, part INTEGER, percent INTEGER, filler TEXT);
CREATE TABLE small.parts(id INTEGER PRIMARY KEY, kind INTEGER, filler TEXT);
INSERT INTO orders
SELECT value, value * 7919 % 20000, value * 31 % 100, printf('%0180d', value) FROM generate_series(0, 99999);
INSERT INTO parts SELECT value, value % 10, printf('%0180d', value) FROM generate_series(0, 19999);

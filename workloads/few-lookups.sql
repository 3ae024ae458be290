-- 200 lookups by key, scattered over a table of 100,000 rows.
SELECT count(*), sum(id), max(body) FROM generate_series(1, 200) CROSS JOIN t ON t.id = 1 + value * 48271 % 100000;

-- 200,000 lookups by key, in a fixed random order.
WITH RECURSIVE draw(n, seed) AS (
    SELECT 1, 12345
    UNION ALL
    SELECT n + 1, seed * 48271 % 2147483647 FROM draw WHERE n < 200000
)
SELECT count(*), sum(id), max(body) FROM draw CROSS JOIN t ON t.id = 1 + seed % 1000000;

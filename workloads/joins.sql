-- Each query scans the large table, and looks up the small one by its key.
ATTACH 'inputs/parts.db' AS small;
SELECT count(*), sum(kind) FROM orders CROSS JOIN parts ON parts.id = part WHERE percent < 1;
SELECT kind, count(*) FROM orders CROSS JOIN parts ON parts.id = part WHERE percent < 10 GROUP BY kind;
SELECT max(parts.filler) FROM orders CROSS JOIN parts ON parts.id = part WHERE percent = 50;
SELECT count(*) FROM orders CROSS JOIN parts ON parts.id = part WHERE percent > 94 AND kind = 3;
SELECT percent, sum(kind) FROM orders CROSS JOIN parts ON parts.id = part WHERE percent % 25 = 0 GROUP BY percent;
SELECT count(DISTINCT kind) FROM orders CROSS JOIN parts ON parts.id = part WHERE orders.filler LIKE '%77';

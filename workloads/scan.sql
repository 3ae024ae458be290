-- Every row of the table.
SELECT count(*), sum(id), max(body) FROM t;

CREATE TABLE item(id INTEGER PRIMARY KEY, kind INTEGER, name TEXT, body TEXT);
WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 150000)
INSERT INTO item SELECT i, i * 7919 % 1000, printf('name-%d', i * 104729 % 50021), printf('%.*c', i % 300, 'x') FROM n;
CREATE INDEX by_name ON item(name);
SELECT count(*), sum(length(list)) FROM (SELECT group_concat(name) AS list FROM item GROUP BY kind);
SELECT count(*) FROM item AS a JOIN item AS b USING (name) WHERE a.id < b.id;
UPDATE item SET body = replace(upper(body), 'XXX', name) WHERE kind < 300;
SELECT sum(length(json_object('name', name, 'body', body))) FROM item;
DELETE FROM item WHERE kind % 2;
VACUUM;
SELECT count(DISTINCT body) FROM item;
PRAGMA integrity_check;

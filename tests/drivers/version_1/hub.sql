-- A hub's database, as version 1 wrote it. Never edit it: a new version gets a sample of its own.
PRAGMA application_id = 1380338008;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE boots (
    sender TEXT, boot TEXT, number INTEGER, seq INTEGER, seen_ms INTEGER, PRIMARY KEY (sender, boot)
) WITHOUT ROWID;
INSERT INTO "boots" VALUES('n1','first',7,3,1736154007000);
INSERT INTO "boots" VALUES('n2','first',7,3,1736154007000);
INSERT INTO "boots" VALUES('n3','first',7,3,1736154007000);
CREATE TABLE counts (
    time INTEGER, zone TEXT, people REAL, low REAL, high REAL, PRIMARY KEY (time, zone)
) WITHOUT ROWID;
INSERT INTO "counts" VALUES(1736154000,'east',1.0,0.0,3.82);
INSERT INTO "counts" VALUES(1736154000,'west',0.0,0.0,1.25);
INSERT INTO "counts" VALUES(1736154005,'east',1.0,0.0,3.82);
INSERT INTO "counts" VALUES(1736154005,'west',0.0,0.0,1.25);
CREATE TABLE fixes (
    time_ms INTEGER, device TEXT, x REAL, y REAL, radius_m REAL, zone TEXT, PRIMARY KEY (time_ms, device)
) WITHOUT ROWID;
INSERT INTO "fixes" VALUES(1736154001000,'Ada',7.712,6.553,12.394,'west');
INSERT INTO "fixes" VALUES(1736154002000,'Ada',7.712,6.553,12.394,'west');
INSERT INTO "fixes" VALUES(1736154002000,'p0123456789abcdef',20.383,6.895,11.024,'east');
INSERT INTO "fixes" VALUES(1736154003000,'Ada',7.712,6.553,12.394,'west');
CREATE TABLE notes (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
INSERT INTO "notes" VALUES('senders','{"n1": ["n1"], "n2": ["n2"], "n3": ["n3"]}');
INSERT INTO "notes" VALUES('settled_ms','1736154007000');
CREATE TABLE windows (sender TEXT NOT NULL, boot TEXT NOT NULL, seq INTEGER NOT NULL, time_ms INTEGER NOT NULL, heard TEXT NOT NULL);
INSERT INTO "windows" VALUES('n1','first',1,1736154000500,'[["Ada",0,-62,2]]');
INSERT INTO "windows" VALUES('n2','first',1,1736154000500,'[["Ada",0,-63,2]]');
INSERT INTO "windows" VALUES('n3','first',1,1736154000500,'[["Ada",0,-73,2]]');
INSERT INTO "windows" VALUES('n1','first',2,1736154001500,'[["Ada",0,-62,2],["p0123456789abcdef",1,-72,2]]');
INSERT INTO "windows" VALUES('n2','first',2,1736154001500,'[["Ada",0,-63,2],["p0123456789abcdef",1,-60,2]]');
INSERT INTO "windows" VALUES('n3','first',2,1736154001500,'[["Ada",0,-73,2],["p0123456789abcdef",1,-64,2]]');
INSERT INTO "windows" VALUES('n1','first',3,1736154002500,'[["Ada",0,-62,2]]');
INSERT INTO "windows" VALUES('n2','first',3,1736154002500,'[["Ada",0,-63,2]]');
INSERT INTO "windows" VALUES('n3','first',3,1736154002500,'[["Ada",0,-73,2]]');
CREATE INDEX windows_by_time ON windows (time_ms, sender);
CREATE VIEW readings AS SELECT
    time_ms / 1000.0 AS time,
    coalesce(json_extract(value, '$[4]'), sender) AS node,
    json_extract(value, '$[0]') AS device,
    json_extract(value, '$[2]') AS rssi,
    json_extract(value, '$[1]') AS random,
    json_extract(value, '$[3]') AS readings,
    json_extract(value, '$[5]') AS tx,
    json_extract(value, '$[6]') AS sector
FROM windows, json_each(heard);
COMMIT;

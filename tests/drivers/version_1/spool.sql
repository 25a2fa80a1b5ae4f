-- A node's spool, as version 1 wrote it. Never edit it: a new version gets a sample of its own.
PRAGMA application_id = 1380338008;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE clock (kernel_boot TEXT NOT NULL, offset_ms INTEGER NOT NULL);
INSERT INTO "clock" VALUES('0a1b2c3d-4e5f',1736154000000);
CREATE TABLE windows (
    id INTEGER PRIMARY KEY, sender TEXT NOT NULL, boot TEXT NOT NULL, seq INTEGER NOT NULL, time_ms INTEGER NOT NULL, heard TEXT NOT NULL,
    made_s INTEGER NOT NULL, uptime_ms INTEGER, kernel_boot TEXT
);
INSERT INTO "windows" VALUES(1,'n1','first',4,1736154010500,'[["Ada",0,-60.5,2]]',1736154020,NULL,NULL);
INSERT INTO "windows" VALUES(2,'n1','first',5,1736154011500,'[["e280",0,-48,1,"dock/1"],["e280",0,-70,1,"dock/1","dock/2",-1]]',1736154020,NULL,NULL);
INSERT INTO "windows" VALUES(3,'n1','first',6,1736154012500,'[]',1736154020,12500,'0a1b2c3d-4e5f');
COMMIT;

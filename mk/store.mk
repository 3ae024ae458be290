# The persistent store. The daemon loads SQLite when it first needs it, and xxHash is compiled in.

PACKAGES += libsqlite3-dev libxxhash-dev
DAEMON_LIBS += -ldl

"""SQLite on a disk that can be full, and that takes no write from a dead process."""

import sqlite3

from tests.sim.world.loop import PROCESS


class FallibleDatabase(sqlite3.Connection):
    def execute(self, statement, *values):
        if process := PROCESS.get():
            if statement == "COMMIT" and not process.survives_a_write():
                raise sqlite3.OperationalError("the process is dead")
            if statement.startswith(("COMMIT", "INSERT")) and process.host.disk_is_full:
                raise sqlite3.OperationalError("database or disk is full")
        return super().execute(
            statement.replace("synchronous = FULL", "synchronous = OFF"), *values
        )

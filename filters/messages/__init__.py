"""The messages that join several models' values: `bar`, `daily` and `tvhar`."""

"""The synchronous engine shared by `replay` and `run`."""

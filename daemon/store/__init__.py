"""The state folder: its lock, the journal and the checkpoints."""

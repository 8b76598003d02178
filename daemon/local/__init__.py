"""The back end of a single daemon: an MQTT session, and a journal and checkpoints on disk."""

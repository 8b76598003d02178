"""A single daemon: ticks from an MQTT session, through the journal, into one pipeline."""

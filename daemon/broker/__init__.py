"""The embedded broker: nats-server as a child process."""

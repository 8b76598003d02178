"""What the daemon counts, and how Prometheus reads it."""

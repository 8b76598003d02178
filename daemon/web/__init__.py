"""The HTTP server: dashboard, API, metrics and health checks."""

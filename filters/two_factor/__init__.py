"""The two-factor square-root model, by indirect inference."""

"""Volatility that is high for its symbol."""

"""Archived messages as a table in a file."""

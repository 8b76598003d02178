"""Holds a reading of a file against its rows before it is used, and mends or refuses it."""

"""Writes the reference parts of docs/ from the code: `python -m tools.reference`."""

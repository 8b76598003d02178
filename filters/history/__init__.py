"""A symbol's past days: those from a file, and those seen live."""

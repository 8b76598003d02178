"""One incident for each symbol, from all that may be wrong with its market."""

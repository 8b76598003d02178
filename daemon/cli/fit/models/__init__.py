"""One module for each model of `volstream fit`; each defines `command`."""

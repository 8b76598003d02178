"""What scheduled events add to a symbol's variance, learned for each kind of event."""

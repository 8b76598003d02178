"""Each price's log return from the one before it, across nights and without splits."""

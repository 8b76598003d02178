"""From delivered messages to ticks that count once, in their publisher's order."""

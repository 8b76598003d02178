"""From ticks to median-share seconds, blocks and days."""

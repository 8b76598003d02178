"""Tick messages: volstream's own shapes, vendors' formats, and their topics."""

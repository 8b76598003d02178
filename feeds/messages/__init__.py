"""Tick messages: volstream's own shapes and vendors' formats."""

"""Cells as people spell them: numbers, dates, stamps, zones and symbols."""

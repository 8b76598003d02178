"""The daily time-varying HAR."""

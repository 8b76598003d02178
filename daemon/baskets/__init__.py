"""The second stage: members' reports in, and each basket's messages out, as those of a symbol."""

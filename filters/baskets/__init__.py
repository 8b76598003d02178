"""Portfolios of symbols, each turned into the bars of one more symbol."""

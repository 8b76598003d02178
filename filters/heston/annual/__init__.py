"""Heston parameters over days, in the years and annual variances that pricing takes."""

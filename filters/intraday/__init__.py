"""The intraday pattern and the intraday time-varying HAR."""

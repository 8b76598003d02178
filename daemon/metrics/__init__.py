"""The daemon's counts and estimates, as Prometheus reads them."""

"""Detectors of vol-of-vol spikes and volatility bursts."""

"""Variance and price ranges from five minutes ahead to the close, and today and tomorrow."""

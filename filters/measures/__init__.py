"""Realized measures."""

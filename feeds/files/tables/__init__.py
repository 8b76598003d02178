"""Delimited text, JSON and Parquet, each as frames of raw cells."""

"""Tick files and daily files, as people save them."""

"""Sending incidents to webhooks, chat and pagers."""

"""MQTT: broker addresses, ticks in and ticks out."""

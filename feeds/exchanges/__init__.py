"""Public trade sockets of crypto exchanges, bridged to MQTT."""

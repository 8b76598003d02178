"""Public trades and candles of crypto exchanges, bridged to MQTT."""

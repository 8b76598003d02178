# Where alerts are sent.
- targets: ["127.0.0.1:9093"]

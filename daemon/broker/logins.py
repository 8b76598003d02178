"""Who may do what on the embedded broker."""

from typing import Any

from volstream.daemon.engine.models import PAYLOADS
from volstream.daemon.topics import PREFIX

DAEMON = "volstream-daemon"  # its password is new at each start
ANONYMOUS = "local"
READER = "reader"

# NATS keeps retained and queued messages under these subjects, which MQTT topics map to as well.
_INTERNAL = ["$MQTT.>", "$JS.>", "$JSC.>", "$SYS.>", "$NRG.>"]
_OVER_MQTT = ["MQTT", "MQTT_WS"]


def publisher(name: str, password: str) -> dict[str, Any]:
    """May publish anywhere but on the daemon's topics, since `input.topics` may be any."""
    daemons = [f"{PREFIX}.{kind}.>" for kind in (*PAYLOADS, "status", "receipt")]
    return _user(name, password, {"publish": {"deny": daemons + _INTERNAL}})


def reader(password: str) -> dict[str, Any]:
    topics = [PREFIX, f"{PREFIX}.>", "$MQTT.sub.>"]  # the last delivers at QoS 1
    return _user(READER, password, {"publish": {"deny": [">"]}, "subscribe": {"allow": topics}})


def _user(name: str, password: str, permissions: dict[str, Any]) -> dict[str, Any]:
    return {
        "user": name,
        "password": password,
        "permissions": permissions,
        "allowed_connection_types": _OVER_MQTT,
    }

"""Publish lines of `symbol,epoch seconds,price` from standard input: publish.py [PORT]"""

import json
import sys
import threading
import uuid

import paho.mqtt.client as mqtt

source = uuid.uuid4().hex  # a new name at each start
stored = -1
progress = threading.Condition()


def on_receipt(client, userdata, message):
    global stored
    with progress:
        stored = max(stored, json.loads(message.payload)["seq"])
        progress.notify()


def send(seq, tick):
    """Wait for the daemon's receipt: a broker acknowledges even what it drops."""
    payload = json.dumps({"source": source, "seq": seq, "receipt": True, **tick})
    for _ in range(60):
        client.publish("ticks/example", payload, qos=1)  # the number makes a repeat harmless
        with progress:
            if progress.wait_for(lambda: stored >= seq, timeout=2):
                return
    sys.exit(f"no daemon has confirmed line {seq + 1}")


client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
client.on_connect = lambda *_: client.subscribe(f"volstream/receipt/{source}")
client.on_message = on_receipt
client.connect("127.0.0.1", int(sys.argv[1]) if len(sys.argv) > 1 else 1883)
client.loop_start()
for seq, line in enumerate(sys.stdin):
    symbol, time, price = line.strip().split(",")
    send(seq, {"symbol": symbol, "time": float(time), "price": float(price)})
client.disconnect()
client.loop_stop()

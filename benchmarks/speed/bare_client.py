"""A paho client that only decodes, syncs and acknowledges: `bare_client PORT FILE MESSAGES`.

It commits when its input pauses, or 1,000 messages wait. At the end it prints its count of ticks.
"""

import os
import select
import socket
import sys

import orjson
import paho.mqtt.client as paho

port, path, left = int(sys.argv[1]), sys.argv[2], int(sys.argv[3])
waiting, ticks = [], 0
client = paho.Client(paho.CallbackAPIVersion.VERSION2, "bare", clean_session=False, manual_ack=True)
client.on_subscribe = lambda *_: print("ready", flush=True)
client.on_message = lambda _, __, message: waiting.append(message)
client.connect("127.0.0.1", port)
client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
client.subscribe("ticks/#", qos=1)
journal = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND)
while left:
    if len(waiting) < 1000 and select.select([client.socket()], [], [], 0 if waiting else 60)[0]:
        if client.loop_read():
            sys.exit("the connection is lost")
        continue
    for message in waiting:
        price = orjson.loads(message.payload).get("price", [])
        ticks += len(price) if isinstance(price, list) else 1
    os.write(journal, b"".join(message.payload for message in waiting))
    os.fsync(journal)
    for message in waiting:
        client.ack(message.mid, message.qos)
    left -= len(waiting)
    waiting.clear()
print(ticks, flush=True)

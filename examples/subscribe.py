import json
import sys

from paho.mqtt import subscribe


def show(client, userdata, message):
    if message.payload:  # an empty one withdraws an expired symbol
        bar = json.loads(message.payload)
        print(bar["time"], bar["symbol"], bar["variance_annualized"], flush=True)


port = int(sys.argv[1]) if len(sys.argv) > 1 else 1883
subscribe.callback(show, "volstream/bar/+", qos=1, hostname="127.0.0.1", port=port)

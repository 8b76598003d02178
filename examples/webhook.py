"""Print what the daemon or Alertmanager posts: webhook.py [PORT]"""

import json
import sys
from http.server import BaseHTTPRequestHandler, HTTPServer


class Webhook(BaseHTTPRequestHandler):
    def do_POST(self):
        notification = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if "message" in notification:
            print(notification["title"], notification["message"], sep="\n", flush=True)
        for alert in notification.get("alerts", ()):
            labels, summary = alert["labels"], alert["annotations"].get("summary", "")
            symbol = labels.get("symbol", "-")  # alerts about the daemon itself have none
            print(alert["status"], labels["alertname"], symbol, summary, flush=True)
        self.send_response_only(200)
        self.end_headers()


port = int(sys.argv[1]) if len(sys.argv) > 1 else 5001
HTTPServer(("127.0.0.1", port), Webhook).serve_forever()

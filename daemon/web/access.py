"""Who may use the HTTP port: the names that it answers to, and the token."""

import hmac
import ipaddress
from base64 import b64decode
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from volstream.daemon.settings.web import HttpSettings, is_loopback, read_secret

PROBES = ("/healthz", "/readyz")  # open to all: a supervisor has no token, and they hold no data
# What a browser shows once its sign-in has been cancelled. The page's own files need the token.
_SIGN_IN = """<!doctype html>
<html lang="en">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>Sign in to volstream</title>
<h1>Sign in to volstream</h1>
<p>Give any user name, and as the password the token in the daemon's <code>http.token</code>.</p>
<p><a href="">Try again</a></p>
</html>
"""


def guard(settings: HttpSettings) -> Middleware:
    token = read_secret("http.token", settings.token, settings.token_file)
    bound, _ = settings.host_and_port()
    names = {_host_name(name) for name in (bound, *settings.allowed_hosts)} - {""}
    # A web page can point its own name at this machine (DNS rebinding), but not hide that name.
    checks_host = "*" not in names and bool(is_loopback(bound) or settings.allowed_hosts)

    @web.middleware
    async def admit(request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.path in PROBES:
            return await handler(request)
        host = _host_name(request.headers.get("Host", "localhost"))
        if checks_host and not (is_loopback(host) or host in names):
            error = f"this daemon does not answer to {host!r}; add it to http.allowed_hosts"
            return web.json_response({"error": error}, status=403)
        if token and not hmac.compare_digest(_offered_token(request), token.encode()):
            error = "give the token as `Authorization: Bearer TOKEN`, or as any user's password"
            # A browser then asks for it, and sends it with all of the page's requests.
            challenge = {"WWW-Authenticate": 'Basic realm="volstream", charset="UTF-8"'}
            if "X-Requested-With" in request.headers and "Authorization" in request.headers:
                challenge = {}  # or the page would never hear that its token has changed
            if "text/html" in request.headers.get("Accept", ""):
                return web.Response(
                    text=_SIGN_IN, content_type="text/html", status=401, headers=challenge
                )
            return web.json_response({"error": error}, status=401, headers=challenge)
        return await handler(request)

    return admit


def _host_name(authority: str) -> str:
    """In lower case and without the port; empty if it is malformed."""
    try:
        return str(ipaddress.ip_address(authority))
    except ValueError:
        pass
    try:
        return "" if "@" in authority else (urlsplit(f"//{authority}").hostname or "").rstrip(".")
    except ValueError:
        return ""


def _offered_token(request: web.Request) -> bytes:
    scheme, _, credentials = request.headers.get("Authorization", "").partition(" ")
    try:
        if scheme.lower() == "basic":
            return b64decode(credentials).partition(b":")[2]
        return credentials.strip().encode() if scheme.lower() == "bearer" else b""
    except ValueError:
        return b""

"""The proxy for an exchange. For a WebSocket, aiohttp alone looks only for `WSS_PROXY`."""

from urllib.parse import urlsplit
from urllib.request import getproxies, proxy_bypass

from volstream.filters.core.errors import VolstreamError


def proxy_for(url: str) -> str | None:
    address, proxies = urlsplit(url), getproxies()
    scheme = next((name for name in ("wss", "https", "all") if name in proxies), None)
    is_secure = address.scheme in ("wss", "https")
    if not is_secure or not scheme or proxy_bypass(address.netloc.rpartition("@")[2]):
        return None
    proxy = proxies[scheme] if "://" in proxies[scheme] else f"http://{proxies[scheme]}"
    if not proxy.lower().startswith(("http://", "https://")):
        raise VolstreamError(f"{scheme.upper()}_PROXY must be an http:// or https:// proxy")
    return proxy

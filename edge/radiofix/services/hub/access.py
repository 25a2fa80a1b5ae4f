"""Who may use the page and the API.

Rules:
- Reading needs no password while the hub listens on loopback and is asked for by a loopback name. Any other
  name needs one, since a web site can point its own name at 127.0.0.1.
- A request that changes something always needs the password, and a JSON body, which another site's form
  cannot send.
- Whoever keeps giving wrong passwords is answered 429 for a while.
"""

import base64
import hmac
import ipaddress
import math
from contextlib import suppress

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from radiofix.errors import InputError
from radiofix.services.hub.attempts import Attempts

HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"


def refusal(status: int, text: str, challenge: str = "") -> web.Response:
    headers = {"WWW-Authenticate": f'{challenge} realm="radiofix", charset="UTF-8"'} if challenge else {}
    return web.json_response({"error": text}, status=status, headers=headers)


def guard(password: str, on_loopback: bool) -> Middleware:
    attempts = Attempts()

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        reading = request.method in ("GET", "HEAD")
        given = _given_password(request)
        if given is not None or not (reading and on_loopback and is_loopback(_host(request))):
            if not password:
                return refusal(403, "this needs page_password in the site's secrets.toml")
            if given is not None and (wait_s := math.ceil(attempts.wait_s(request.remote or ""))):
                response = refusal(429, f"too many wrong passwords; try again in {wait_s} s")
                response.headers["Retry-After"] = str(wait_s)
                return response
            if given is None or not hmac.compare_digest(given, password.encode()):
                if given is not None:
                    attempts.note_wrong(request.remote or "", given)
                # For a change, the page asks in its own dialog. Basic would open the browser's.
                text = "a password is needed" if given is None else "wrong password"
                return refusal(401, text, "Basic" if reading else "Bearer")
        if request.method == "POST" and request.content_type != "application/json":
            return refusal(415, "send Content-Type: application/json")
        try:
            return await handler(request)
        except InputError as error:
            return refusal(400, str(error))
        except web.HTTPClientError as error:
            return refusal(error.status, error.reason.lower())

    return check


def _host(request: web.Request) -> str:
    host = request.headers.get("Host", "").lower()
    return host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]


def _given_password(request: web.Request) -> bytes | None:
    scheme, _, value = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() == "basic":
        with suppress(ValueError):
            return base64.b64decode(value).partition(b":")[2]
    return value.encode(errors="surrogateescape") if scheme else None

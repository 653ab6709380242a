"""The app's addresses, and the guard that keeps other sites from them."""

import json
from collections.abc import Awaitable, Callable
from pathlib import Path
from urllib.parse import quote

from anyio import to_thread
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.middleware.base import BaseHTTPMiddleware
from starlette.middleware.trustedhost import TrustedHostMiddleware
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, HTMLResponse, JSONResponse, RedirectResponse, Response
from starlette.routing import Route

from flightsift.app.actions import ACTIONS
from flightsift.app.keeper import Keeper
from flightsift.app.uploads import TooLargeError, take_log
from flightsift.core.errors import FlightsiftError
from flightsift.core.files import real_path
from flightsift.intake.sources import PAGE_SIGNATURE
from flightsift.pages.folder import FLEET
from flightsift.pages.rendering import render

_CONTROLS = '<link rel="stylesheet" href="/app.css"><script src="/app.js" data-version="{}"></script></body>'
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self' 'unsafe-inline' data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
}
_LONGEST_ACTION = 2**16  # in bytes
_WAIT_S = 30.0  # for the pages to follow a change. After that, the browser sees them change by itself.


def application(keeper: Keeper, upload_limit: int) -> Starlette:
    def page(request: Request) -> Response:
        version, name = keeper.state()["version"], request.path_params["name"] + ".html"
        path = real_path(keeper.pages / name) if name.isprintable() else keeper.folder
        text = (
            path.read_text("utf-8", "replace") if path.is_relative_to(keeper.pages) and path.is_file() else ""
        )
        if not text and name == FLEET:
            text = render("starting.html", has_model=False)
        if PAGE_SIGNATURE not in text:
            return _refusal(404, "there is no such page")
        return HTMLResponse(text.rpartition("</body>")[0] + _CONTROLS.format(version) + "</html>")

    async def upload(request: Request) -> Response:
        size = int(request.headers.get("content-length", 0))
        log_id = await take_log(keeper, request.path_params["name"], request.stream(), size, upload_limit)
        await to_thread.run_sync(keeper.wait_for, keeper.ask(), _WAIT_S)
        pages = (
            m.page for m in (keeper.survey.members if keeper.survey else ()) if m.log_id == log_id and m.page
        )
        return JSONResponse({"log_id": log_id, "page": next(map(quote, pages), None)})

    async def act(request: Request) -> Response:
        if not (kind := ACTIONS.get(request.path_params["action"])):
            return _refusal(404, "there is no such action")
        if not 0 < int(request.headers.get("content-length", 0)) <= _LONGEST_ACTION:
            return _refusal(413, "the request is empty or too long")
        action = kind.parse(await request.json(), "the request")

        def do() -> str:
            # An action is based on the folder as it is now, which a command may just have changed.
            if not keeper.wait_for(keeper.ask(), _WAIT_S) or not keeper.survey:
                raise FlightsiftError(
                    keeper.state()["error"] or "the logs are still being read: try again soon"
                )
            message = action.do(keeper, keeper.survey)
            keeper.wait_for(keeper.ask(), _WAIT_S)
            return message

        return JSONResponse({"message": await to_thread.run_sync(do)})

    here = Path(__file__).parent
    routes = [
        Route("/", lambda _: RedirectResponse(f"/{FLEET}")),
        Route("/app.js", lambda _: FileResponse(here / "app.js", media_type="text/javascript")),
        Route("/app.css", lambda _: FileResponse(here / "app.css", media_type="text/css")),
        Route("/api/state", lambda _: JSONResponse(keeper.state() | {"upload_limit": upload_limit})),
        Route("/api/logs/{name:path}", upload, methods=["PUT"]),
        Route("/api/{action}", act, methods=["POST"]),
        Route("/{name:path}.html", page),
    ]
    guards = [
        # A site whose name is made to resolve to this computer still sends that name as the host.
        Middleware(TrustedHostMiddleware, allowed_hosts=["127.0.0.1", "localhost"], www_redirect=False),
        Middleware(BaseHTTPMiddleware, dispatch=_from_this_site_alone),
    ]
    return Starlette(routes=routes, middleware=guards)


async def _from_this_site_alone(
    request: Request, answer: Callable[[Request], Awaitable[Response]]
) -> Response:
    own = f"http://{request.headers['host']}"
    is_own = request.headers.get("sec-fetch-site", "none") in ("none", "same-origin")
    try:
        if not is_own or request.headers.get("origin", own) != own:
            response = _refusal(403, f"a request from another site is refused: type {own} into the browser")
        else:
            response = await answer(request)
    except TooLargeError as error:
        response = _refusal(413, str(error))
    except (FlightsiftError, OSError, json.JSONDecodeError, UnicodeError, ClientDisconnect) as error:
        response = _refusal(400, str(error))
    response.headers.update(_HEADERS)
    return response


def _refusal(status: int, reason: str) -> Response:
    return JSONResponse({"error": reason}, status)

"""MLflow's server with a route by which a saved view outlives a reload: `mlflow ui --app-name flightsift`.

The UI applies a shared view once, and then keeps only its filter. Columns last only in the browser's storage.
"""

from pathlib import Path

from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import FileResponse
from starlette.routing import Route


def create_app() -> Starlette:
    from mlflow.server import fastapi_app

    app: Starlette = fastapi_app.app

    def open_view(_: Request) -> FileResponse:
        return FileResponse(Path(__file__).with_name("open_view.html"))

    app.router.routes.insert(0, Route("/view/{experiment:int}/{key}", open_view))
    return app

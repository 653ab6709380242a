"""Saved views of MLflow's table of runs, so that an address can open on chosen columns."""

import json
from typing import NamedTuple

from mlflow import MlflowClient

from flightsift.tracking.runs import now_ms


class View(NamedTuple):
    key: str
    title: str
    condition: str  # in MLflow's search syntax
    metrics: list[str]  # the first metric orders the runs, from the highest down
    others: list[str]  # further columns, in MLflow's own form


def save_view(client: MlflowClient, experiment_id: str, view: View) -> None:
    """Save a view where the UI keeps shared views."""
    columns = [f"metrics.`{name}`" for name in view.metrics] + view.others
    # The first three columns cannot move. With these widths, three metrics fit on a screen of 1,280 px.
    widths = {"0": 73, "attributes.`Run Name`": 300, "runDateAndNestInfo": 72} | dict.fromkeys(columns, 84)
    columns += [f"attributes.`{name}`" for name in ("Dataset", "Source", "Models")]
    state = {
        "searchFilter": view.condition,
        "orderByKey": columns[0],
        "orderByAsc": False,
        "selectedColumns": columns,
        "columnOrder": list(dict.fromkeys([*widths, *columns])),
        "columnWidths": widths,
        "runsHiddenMode": "SHOW_ALL",
    }
    # Newer versions of the UI read `state`, and older ones the keys beside it.
    saved = {"name": view.title, "createdAt": now_ms(), "state": json.dumps(state), **state}
    client.set_experiment_tag(experiment_id, f"mlflow.sharedViewState.{view.key}", json.dumps(saved))


def address_of(experiment_id: str, key: str, has_own_route: bool) -> str:
    """Return a view's address on a server. Without the route of `server.py`, a reload drops its columns."""
    if has_own_route:
        return f"view/{experiment_id}/{key}"
    return f"#/experiments/{experiment_id}/runs?workflowType=machine_learning&viewStateShareKey={key}"

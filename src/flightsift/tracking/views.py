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
    params: list[str]


def save_view(client: MlflowClient, experiment_id: str, view: View) -> str:
    """Save a view where the UI keeps shared views, and return its address relative to the server."""
    columns = [f"metrics.`{name}`" for name in view.metrics] + [f"params.`{name}`" for name in view.params]
    # The first three columns cannot move. With these widths, three metrics fit beside the UI's side panel.
    widths = {"0": 73, "attributes.`Run Name`": 325, "runDateAndNestInfo": 120} | dict.fromkeys(columns, 88)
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
    return f"#/experiments/{experiment_id}/runs?workflowType=machine_learning&viewStateShareKey={view.key}"

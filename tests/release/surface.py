"""What both the test of the promises and the script that wrote its files need."""

import dataclasses
import hashlib
import inspect
import json
import math

import numpy as np
import typer.main
from safetensors.numpy import save

import flightsift
from flightsift.cli.commands import app


def parameters(function):
    """Each parameter as [name, kind, the repr of its default or None]."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def public_surface():
    """The library's names and arguments, each method's settings, and the commands' flags."""
    signatures, members = {}, {}
    for name in flightsift.__all__:
        thing = getattr(flightsift, name)
        if not (inspect.isclass(thing) and issubclass(thing, Exception)):
            signatures[name] = parameters(thing)
        if inspect.isclass(thing):
            fields = [f.name for f in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
            members[name] = sorted({*fields, *(m for m in dir(thing) if not m.startswith("_"))})
            for member in members[name]:
                if inspect.isroutine(routine := getattr(thing, member, None)) and name[-5:] != "Error":
                    signatures[f"{name}.{member}"] = parameters(routine)
    settings = {
        m: flightsift.create_detector(m).settings.model_dump(mode="json") for m in flightsift.methods()
    }
    flags = {
        name: sorted(flag for p in command.params for flag in (*p.opts, *p.secondary_opts) if flag[0] == "-")
        for name, command in typer.main.get_command(app).commands.items()
    }
    return {"signatures": signatures, "members": members, "settings": settings, "flags": flags}


def write_gtda(source, folder):
    """A saved GTDA model. Its 45 MB of weights are drawn from a fixed seed, under the release's names."""
    random, arrays = np.random.RandomState(0), {}
    for name, (shape, dtype, values) in json.loads((source / "arrays.json").read_text()).items():
        if values is None and len(shape) > 1:
            values = random.normal(0, math.prod(shape[1:]) ** -0.5, shape)
        elif values is None:
            values = random.uniform(0.9, 1.1, shape) - name.endswith(("bias", "mean"))
        arrays[name] = np.array(values, dtype)
    folder.mkdir()
    (folder / "arrays.safetensors").write_bytes(content := save(arrays))
    listed = f"{hashlib.sha256(content).hexdigest()}  arrays.safetensors\n"
    manifest = json.loads((source / "manifest.json").read_text())
    manifest["arrays_digest"] = hashlib.sha256(listed.encode()).hexdigest()
    (folder / "manifest.json").write_text(json.dumps(manifest))

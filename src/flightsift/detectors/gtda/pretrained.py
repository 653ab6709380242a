"""Starting a ResNet from published weights."""

from pathlib import Path

from safetensors import SafetensorError
from safetensors.torch import load_file
from torch import nn

from flightsift.core.errors import FlightsiftError

_FILE = "model.safetensors"


def weights_file(source: str) -> Path:
    """Return the path of the weights in a file, a folder or a Hugging Face model, downloading it once."""
    if (path := Path(source).expanduser()).exists():
        return path / _FILE if path.is_dir() else path
    from huggingface_hub import hf_hub_download
    from huggingface_hub.errors import EntryNotFoundError

    try:
        return Path(hf_hub_download(source, _FILE))
    except (OSError, ValueError, EntryNotFoundError) as error:
        raise FlightsiftError(
            f"pretrained: '{source}' is no file or folder, and Hugging Face did not give its {_FILE} "
            f"({str(error).strip().splitlines()[0]})"
        ) from error


def load_weights(body: nn.Module, source: str, backbone: str, planes: int) -> None:
    path = weights_file(source)
    try:
        given = {name: value for name, value in load_file(path).items() if not name.startswith("fc.")}
    except (OSError, SafetensorError) as error:
        raise FlightsiftError(f"pretrained: cannot read {path} as safetensors: {error}") from error
    if (first := given.get("conv1.weight")) is not None and first.ndim == 4:
        grey = first.sum(dim=1, keepdim=True)  # the same as a grey picture in three colours
        given["conv1.weight"] = grey.expand(-1, planes, -1, -1) / planes
    try:
        body.load_state_dict(given)
    except RuntimeError:
        raise FlightsiftError(
            f"pretrained: '{source}' does not hold the weights of a {backbone}: set backbone to its kind"
        ) from None

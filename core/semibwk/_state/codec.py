"""Plain data and NumPy arrays to JSON values and back. Decoding builds data only, and never runs code."""

import base64
from collections.abc import KeysView, Mapping, ValuesView
from typing import Any

import numpy as np

_TAG = "$"


def encode(value: Any) -> Any:
    """Return a copy that `json` can write without loss. Raises TypeError for anything but plain data."""
    if isinstance(value, np.generic) and value.dtype.kind in "biufU":
        value = value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufU":
        little = value.astype(value.dtype.newbyteorder("<"))
        data = base64.b64encode(little.tobytes()).decode("ascii")
        return {_TAG: "array", "dtype": little.dtype.str, "shape": list(value.shape), "data": data}
    if isinstance(value, Mapping):
        if _TAG not in value and all(isinstance(key, str) for key in value):
            return {key: encode(item) for key, item in value.items()}
        return {_TAG: "dict", "items": [[encode(key), encode(item)] for key, item in value.items()]}
    if isinstance(value, list | range | KeysView | ValuesView):
        return [encode(item) for item in value]
    for kind in (tuple, frozenset, set):
        if isinstance(value, kind):
            return {_TAG: kind.__name__, "items": [encode(item) for item in value]}
    if hasattr(value, "tolist") and not isinstance(value, np.generic):  # An array of objects, or a pandas column.
        return encode(value.tolist())
    raise TypeError(f"a {type(value).__name__} is not plain data")


def decode(value: Any) -> Any:
    """Undo `encode`."""
    if isinstance(value, list):
        return [decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    if _TAG not in value:
        return {key: decode(item) for key, item in value.items()}
    if value[_TAG] == "array":
        array = np.frombuffer(base64.b64decode(value["data"]), dtype=value["dtype"])
        return array.astype(array.dtype.newbyteorder("=")).reshape(value["shape"])
    containers: dict[str, Any] = {"dict": dict, "tuple": tuple, "set": set, "frozenset": frozenset}
    return containers[value[_TAG]](decode(value["items"]))

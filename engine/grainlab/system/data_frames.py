"""Tables for pandas, which need not be installed."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from grainlab.errors import GrainlabError


def data_frame(columns: Mapping[str, np.ndarray], units: Mapping[str, str] | None = None) -> Any:
    """A vector becomes a column for each component. `attrs["units"]` holds the units."""
    try:
        import pandas
    except ImportError:
        raise GrainlabError("this needs pandas; install it with: pip install pandas") from None
    flat = {}
    for name, values in columns.items():
        if values.ndim == 1:
            flat[name] = values
        else:
            components = "wxyz"[-values.shape[1] :]
            flat |= {f"{name}_{key}": values[:, k] for k, key in enumerate(components)}
    frame = pandas.DataFrame(flat)
    if units is not None:
        frame.attrs["units"] = dict(units)
    return frame

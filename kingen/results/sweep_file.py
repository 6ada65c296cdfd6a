"""A sweep's dataset as a NetCDF file."""

import secrets
from pathlib import Path
from typing import TYPE_CHECKING

from kingen.errors import OptionError
from kingen.results.plots.files import require_place
from kingen.results.sweep import free_name

if TYPE_CHECKING:
    from xarray import Dataset

_REMEDY = "Give -o another file."


def require_sweep_file(path: Path) -> Path:
    if path.suffix.lower() != ".nc":
        raise OptionError(f"A sweep is written as NetCDF, so its file must end in .nc, but it is {path}.")
    return require_place(path, _REMEDY)


def save_sweep(dataset: "Dataset", path: Path) -> None:
    """Beside the file and then renamed, so that a failure leaves an earlier sweep whole."""
    file = require_sweep_file(path)
    draft = file.with_name(f".{secrets.token_hex(8)}.nc")
    try:
        _with_legal_names(dataset).to_netcdf(draft, engine="h5netcdf")
        draft.replace(file)
    except OSError as error:
        raise OptionError(f"Cannot write {path}: {error.strerror or error}. {_REMEDY}") from error
    finally:
        draft.unlink(missing_ok=True)


def _with_legal_names(dataset: "Dataset") -> "Dataset":
    """In HDF5 a slash separates groups. `long_name` keeps the model's name."""
    for name in [str(name) for name in dataset.variables if "/" in str(name)]:
        legal = free_name(name.replace("/", "_"), list(map(str, dataset.variables)))
        dataset = dataset.rename({name: legal})
        dataset[legal] = dataset[legal].assign_attrs(long_name=name)
    return dataset

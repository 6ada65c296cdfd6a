"""A sweep's dataset as a NetCDF file."""

from pathlib import Path
from typing import TYPE_CHECKING

from kingen.errors import OptionError
from kingen.plotting.files import require_place, write_whole
from kingen.results.result import free_name

if TYPE_CHECKING:
    from xarray import Dataset

_REMEDY = "Give -o another file."


def require_sweep_file(path: Path) -> Path:
    if path.suffix.lower() != ".nc":
        raise OptionError(f"A sweep is written as NetCDF, so its file must end in .nc, but it is {path}.")
    return require_place(path, _REMEDY)


def save_sweep(dataset: "Dataset", path: Path) -> None:
    file, storable = require_sweep_file(path), _with_legal_names(dataset)
    write_whole(file, lambda draft: storable.to_netcdf(draft, engine="h5netcdf"), _REMEDY)


def _with_legal_names(dataset: "Dataset") -> "Dataset":
    """In HDF5 a slash separates groups. `long_name` keeps the model's name."""
    for name in [str(name) for name in dataset.variables if "/" in str(name)]:
        legal = free_name(name.replace("/", "_"), list(map(str, dataset.variables)))
        dataset = dataset.rename({name: legal})
        dataset[legal] = dataset[legal].assign_attrs(long_name=name)
    return dataset

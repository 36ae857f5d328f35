"""Results on disk: netCDF-4 files that plain xarray opens."""

import os
import zlib
from pathlib import Path

import xarray as xr

from pdif_neuro.base.atomic import atomic_output
from pdif_neuro.base.errors import PdifFileError, PdifFileNotFoundError, PdifValueError
from pdif_neuro.base.file_kinds import Kind
from pdif_neuro.io.export.hdf5_output import hdf5_stream
from pdif_neuro.results.evidence import with_ids_for_format_1
from pdif_neuro.results.layout import as_result
from pdif_neuro.results.schema import EVIDENCE, FORMAT_VERSION, PAIR_DIMS

RESULT_FILE = "result.nc"
# HDF5's checksums leave out text. That of the labels has a group of its own, which xarray does not
# copy into a file that a user derives from this one.
_LABELS_GROUP = "checksum_of_labels"
_LABELS = (*PAIR_DIMS, "unit", *(EVIDENCE + name for name in PAIR_DIMS))


def save(result: xr.Dataset, path: str | os.PathLike, *, overwrite: bool = False) -> None:
    """Write a result as netCDF. The file appears whole or not at all.

    Parameters
    ----------
    result : xarray.Dataset
        From :func:`reconstruct`.
    path : path-like
        The file to write, such as ``result.nc``. Missing folders are made.
    overwrite : bool, optional
        Replace an existing result, which is otherwise an error. No other file is ever replaced.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> result = pn.reconstruct(pn.sim.point_process(n_units=8, random_state=0).recording)
    >>> pn.save(result, "mouse/result.nc", overwrite=True)
    """
    import h5netcdf

    stored = as_result(result).copy()
    stored.attrs = {"format_version": FORMAT_VERSION, **stored.attrs}
    for variable in stored.variables.values():
        variable.encoding = {}  # a loaded file's chunk sizes need not fit a selection of it
    # A checksum makes a damaged file an error instead of wrong numbers. The delays take only a few
    # values, which compress far better whole than with their bytes shuffled.
    encoding = {
        name: {"fletcher32": True, "zlib": True, "complevel": 1, "shuffle": name != "best_delay"}
        for name, variable in stored.variables.items()
        if variable.dtype.kind in "biuf" and variable.ndim and variable.size
    }
    with (
        atomic_output(path, overwrite=overwrite, kind=Kind.RESULT) as partial,
        hdf5_stream(partial) as stream,
        h5netcdf.File(stream, "w", decode_vlen_strings=True) as file,
    ):
        # Older versions of to_netcdf write only netCDF-3 to a stream.
        stored.dump_to_store(xr.backends.H5NetCDFStore(file), encoding=encoding)
        file.create_group(_LABELS_GROUP).attrs["crc32"] = _labels_checksum(stored)


def load(path: str | os.PathLike) -> xr.Dataset:
    """Read a result into memory.

    Parameters
    ----------
    path : path-like
        A file written by :func:`save`, or the folder that ``pdif run`` wrote.

    Returns
    -------
    xarray.Dataset
        As it was saved, also by an earlier release. A damaged file is an error.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> result = pn.reconstruct(pn.sim.point_process(n_units=8, random_state=0).recording)
    >>> pn.save(result, "mouse/result.nc", overwrite=True)
    >>> pn.load("mouse").identical(result)
    True
    """
    path = Path(path).expanduser()
    if path.is_dir():
        path = path / RESULT_FILE
    if not path.exists():
        raise PdifFileNotFoundError(f"{path} does not exist; give the {RESULT_FILE} of a run")
    try:
        checksum = _check_file(path)
        result = xr.load_dataset(
            path, engine="h5netcdf", decode_times=False, decode_timedelta=False
        )
        if checksum not in (None, _labels_checksum(result)):
            raise ValueError("its unit ids or conditions do not match their checksum")
    except PdifValueError:
        raise
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        raise PdifFileError(
            f"{path} is no result file, or is damaged ({error}); "
            "copy it again, or make it anew with `pdif run`"
        ) from error
    # Libraries differ in the type that they read text as.
    texts = {name: v.astype(object) for name, v in result.variables.items() if v.dtype.kind == "U"}
    result = result.assign_coords({n: v for n, v in texts.items() if n in result.coords})
    result = result.assign({n: v for n, v in texts.items() if n in result.data_vars})
    return with_ids_for_format_1(result)


def _labels_checksum(result: xr.Dataset) -> int:
    labels = [label for name in _LABELS if name in result for label in result[name].values.flat]
    return zlib.crc32("".join(label for label in labels if isinstance(label, str)).encode())


def _check_file(path: Path) -> int | None:
    """Refuse another kind of file or a later format. Return the labels' checksum, if it has one."""
    import h5py

    with h5py.File(path, "r") as file:
        if "format_version" not in file.attrs or "pdif" not in file:
            raise PdifValueError(
                f"{path} is no pdif-neuro result; if it is a recording, analyse it with `pdif run`"
            )
        found = int(file.attrs["format_version"].item())
        checksum = file[_LABELS_GROUP].attrs["crc32"].item() if _LABELS_GROUP in file else None
    if found > FORMAT_VERSION:
        raise PdifValueError(
            f"{path} has format version {found}, and this pdif-neuro reads up to "
            f"{FORMAT_VERSION}; upgrade pdif-neuro"
        )
    return checksum

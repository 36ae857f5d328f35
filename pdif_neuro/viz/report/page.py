"""Filling the report's template, and writing it."""

import os
from importlib.resources import files

import jinja2
import xarray as xr

from pdif_neuro.base.atomic import atomic_output, check_output
from pdif_neuro.base.errors import PdifValueError, listing
from pdif_neuro.results.layout import as_result
from pdif_neuro.viz.report.findings import describe_findings
from pdif_neuro.viz.report.methods import describe_methods
from pdif_neuro.viz.report.payload import page_data

_SCRIPTS = ("elements.js", "charts.js", "network.js", "evidence.js", "table.js", "main.js")
_NEEDED_ATTRIBUTES = ("rule", "bin_size", "input_name")
_NEEDED_VARIABLES = ("connected_gmm", "gmm_threshold", "duration", "unit_n_spikes")


def write_report(result: xr.Dataset, path: str | os.PathLike, *, overwrite: bool = False) -> None:
    """Write a result as one HTML file that works offline.

    It says what was found and how far to trust it, and has each condition's edges with their
    correlograms, the paper's figures beside chance, the settings and a methods paragraph.

    Parameters
    ----------
    result : xarray.Dataset
        From :func:`reconstruct` or :func:`load`.
    path : path-like
        The file to write, such as ``report.html``. Missing folders are made.
    overwrite : bool, optional
        Replace an existing file, which is otherwise an error.
    """
    check_output(path, overwrite=overwrite)
    page = _render(_whole_result(result))
    with atomic_output(path, overwrite=overwrite) as partial:
        # A file's name may hold bytes that are no text.
        partial.write_text(page, encoding="utf-8", errors="replace")


def _whole_result(result: xr.Dataset) -> xr.Dataset:
    result = as_result(result)
    missing = [name for name in _NEEDED_ATTRIBUTES if name not in result.attrs]
    missing += [name for name in _NEEDED_VARIABLES if name not in result]
    if missing:
        raise PdifValueError(
            f"a report needs the whole result, and this one lacks {listing(missing)}; "
            "give it as pn.reconstruct or pn.load returned it"
        )
    if result["pdif"].size == 0:
        raise PdifValueError(
            "the result is empty; select at least one condition, source and target"
        )
    return result


def _render(result: xr.Dataset) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.from_string(_asset("page.html.jinja")).render(
        style=_asset("page.css"),
        script="\n".join(map(_asset, _SCRIPTS)),
        data=page_data(result),
        tested=result.attrs["rule"] == "test",
        conditions=result["condition"].values.tolist(),
        **describe_findings(result),
        **describe_methods(result),
    )


def _asset(name: str) -> str:
    return (files(__package__) / "assets" / name).read_text(encoding="utf-8")

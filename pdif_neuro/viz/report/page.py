"""Filling the report's template, and writing it."""

from importlib.resources import files

import jinja2
import xarray as xr

from pdif_neuro.base.atomic import atomic_output, check_output
from pdif_neuro.base.errors import PdifValueError, listing
from pdif_neuro.base.file_kinds import Kind
from pdif_neuro.base.types import FilePath
from pdif_neuro.results.curation import changes
from pdif_neuro.results.layout import as_result, one_condition
from pdif_neuro.results.network import all_networks, check_choice
from pdif_neuro.viz.lists import NEAR_MISS_P_VALUE
from pdif_neuro.viz.report.cautions import describe_cautions
from pdif_neuro.viz.report.findings import describe_findings
from pdif_neuro.viz.report.methods import describe_methods
from pdif_neuro.viz.report.payload import page_data

# They share one scope, in this order: helpers, data, figures, the page's sections, the start.
_SCRIPTS = (
    "elements", "csv", "network", "decisions", "decision_files",
    "charts", "correlograms", "matrix", "graph", "paper", "summaries", "evidence", "table",
    "filters", "inspector", "keys", "print", "toolbar", "wiring",
    "main",
)  # fmt: skip
_NEEDED_ATTRIBUTES = ("rule", "bin_size", "input_name")
_NEEDED_VARIABLES = ("connected_gmm", "gmm_threshold", "duration", "unit_n_spikes")


def write_report(
    result: xr.Dataset,
    path: FilePath,
    *,
    condition: str | None = None,
    pooled: bool | None = None,
    overwrite: bool = False,
) -> None:
    """Write a result as one HTML file that works offline.

    It says what was found and how far to trust it, and shows the evidence for the edges, the near
    misses and the sorting errors. Pairs can be accepted and rejected there, and the decisions
    saved for :func:`pdif_neuro.curate`. It ends with a methods paragraph and the settings.

    Parameters
    ----------
    result : xarray.Dataset
        From :func:`reconstruct`, :func:`load` or :func:`curate`, or a selection of one.
    path : path-like
        The file to write, such as ``report.html``. Missing folders are made.
    condition : str, optional
        Report on this one alone. By default the page has each condition.
    pooled : bool, optional
        Whether the page also has the network of all conditions together, and opens with it. By
        default it does if the result has one and holds several conditions.
    overwrite : bool, optional
        Replace an existing report, which is otherwise an error.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> result = pn.reconstruct(pn.sim.point_process(n_units=8, random_state=0).recording)
    >>> pn.viz.write_report(result, "report.html", overwrite=True)
    """
    check_output(path, overwrite=overwrite, kind=Kind.REPORT)
    check_choice(condition, pooled)
    result = _whole_result(result if condition is None else one_condition(result, condition))
    page = _render(result, pooled)
    with atomic_output(path, overwrite=overwrite, kind=Kind.REPORT) as partial:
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


def _render(result: xr.Dataset, pooled: bool | None) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    shown, changed = all_networks(result, pooled), changes(result)
    return environment.from_string(_asset("page.html.jinja")).render(
        style=_asset("page.css"),
        script="\n".join(_asset(f"{name}.js") for name in _SCRIPTS),
        data=page_data(result, shown),
        near_miss_p_value=NEAR_MISS_P_VALUE,
        cautions=describe_cautions(result),
        **describe_findings(result, shown, changed),
        **describe_methods(result, changed),
    )


def _asset(name: str) -> str:
    return (files(__package__) / "assets" / name).read_text(encoding="utf-8")

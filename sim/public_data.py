"""The calibrated test, the paper's rule and Elephant's TSPE on others' networks of known wiring.

All run with their defaults. docs/statistics.md says where the five sets come from.
"""

import warnings

import numpy as np
import pandas as pd
import xarray as xr
from harness import data_folder, load_truth, parser, write_table

import pdif_neuro as pn
from pdif_neuro.results.evaluation import ranking_scores

SETS = ("spycon_20", "ren_20", "hh100", "izhikevich_random", "izhikevich_scale_free")


def scores(method: str, result: xr.Dataset, weights: np.ndarray) -> dict[str, float]:
    found = pn.evaluate(result, weights).isel(condition=0)
    return {f"{method}_ap": float(found["average_precision"]), f"{method}_mcc": float(found["mcc"])}


def compare(recording: pn.Recording, weights: np.ndarray, with_tspe: bool) -> dict[str, float]:
    tested = pn.reconstruct(recording, chance=False)
    called = tested["connected"].values[0]
    found = called & (weights != 0)
    row = {
        "edges": np.count_nonzero(weights),
        **scores("test", tested, weights),
        "found": found.sum(),
        "false": called.sum() - found.sum(),
        "right_sign": np.mean(tested["sign"].values[0][found] == np.sign(weights[found])),
        **scores("paper", pn.reconstruct(recording, preset="paper"), weights),
    }
    if with_tspe:
        pairs = ~np.eye(len(weights), dtype=bool)
        strength = np.abs(pn.baselines.tspe(recording).values[pairs])
        row["tspe_ap"] = ranking_scores(strength, weights[pairs] != 0)["average_precision"]
    return row


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--no-tspe", action="store_true", help="TSPE takes up to 6 GB")
    options = arguments.parse_args()
    data = data_folder()
    if data is None:
        print("The public sets are not here; set PDIF_TEST_DATA to the folder that holds truth/.")
        return
    warnings.simplefilter("ignore", pn.PdifWarning)
    rows = [
        {"set": name} | compare(*load_truth(data / "truth" / f"{name}.npz"), not options.no_tspe)
        for name in (SETS[:1] if options.quick else SETS)
    ]
    write_table(pd.DataFrame(rows), options.out, "public_data")


if __name__ == "__main__":
    main()

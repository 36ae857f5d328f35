"""The cases that pn.curate and the report's page must both get right.

Files name pairs by their part in `with_cast`. A case expects either the calls of some pairs, as
"pooled a b" with 1 for an edge, or the causes for which Python and the page refuse the last file.
"""

from typing import NamedTuple

import numpy as np

from pdif_neuro.results.decisions import result_id
from pdif_neuro.results.schema import Verdict

PAIRS = {"edge": (0, 1), "other": (0, 2), "half": (1, 2), "untested": (2, 3)}
HEADER = "source,target,decision,condition\n"


def with_cast(result):
    """Give a result of the conditions a and b the pairs that the cases name."""
    cast = result.copy(deep=True)
    for prefix, name in [("pooled_", {}), ("", {"condition": "a"}), ("", {"condition": "b"})]:
        for part, (source, target) in PAIRS.items():
            untested = part == "untested" or (part == "half" and name.get("condition") == "b")
            verdict = Verdict.EDGE if part == "edge" else Verdict.NO_EFFECT
            values = {
                "connected": part == "edge",
                "verdict": Verdict.TOO_FEW_SPIKES if untested else verdict,
                "p_value": np.nan if untested else 1e-3,
            }
            for variable, value in values.items():
                cast[prefix + variable].loc[name | {"source": source, "target": target}] = value
    return cast


class Refused(NamedTuple):
    python: str
    page: str


def texts(files, result):
    own = result_id(result)
    names = {part: f"{source},{target}" for part, (source, target) in PAIRS.items()}
    names |= {"own": own, "spikes": own.rsplit("-", 2)[0], "released": own.rsplit("-", 1)[0]}
    whole = (text if text.startswith("source") else HEADER + text for text in files)
    return [text.format(**names) for text in whole]


CODED = "source,target,decision,result\n{edge},reject,"
CASES = {
    "for all conditions": (["{edge},reject\n{other},accept"], {"edge": "000", "other": "111"}),
    "for one condition": (["{edge},reject,b\n{other},accept,a"], {"edge": "110", "other": "010"}),
    "a condition's own comes first": (["{edge},accept,a\n{edge},reject"], {"edge": "010"}),
    "in every condition": (["{edge},reject,a", "{edge},reject,b"], {"edge": "000"}),
    "a later one for all": (["{edge},accept,a", "{edge},reject"], {"edge": "000"}),
    "a later one for one": (["{edge},reject", "{edge},accept,b"], {"edge": "001"}),
    "taken back": (["{edge},reject", "{edge},"], {"edge": "111"}),
    "no condition column": (
        ["{edge},accept,b", "source,target,decision\n{edge},reject"],
        {"edge": "000"},
    ),
    "no estimate in one condition": (["{half},accept"], {"half": "110"}),
    "rejected without an estimate": (["{untested},reject"], {"untested": "000"}),
    "ids as pandas writes them": (["0.0, 1.0,Reject "], {"edge": "000"}),
    "an unrelated column": (
        ["source,target,decision,conductance\n{edge},reject,3"],
        {"edge": "000"},
    ),
    "its own code": ([CODED + "{own}"], {"edge": "000"}),
    "the code of a release": ([CODED + "{released}"], {"edge": "000"}),
    "other conditions": ([CODED + "{released}-000000"], Refused(*["other conditions"] * 2)),
    "other settings": ([CODED + "{spikes}-000000"], Refused(*["other settings"] * 2)),
    "other spikes": ([CODED + "pdif-0123456789-abcdef"], Refused(*["of other spikes"] * 2)),
    "accepted without an estimate": (["{untested},accept"], Refused(*["no estimate"] * 2)),
    "accepted where it has none": (["{half},accept,b"], Refused(*["no estimate"] * 2)),
    "an unknown unit": (["0,99,reject"], Refused("target unit '99'", "no target “99”")),
    "an unknown condition": (["{edge},reject,c"], Refused("condition 'c'", "no condition “c”")),
    "an unknown decision": (["{edge},constructor"], Refused("unknown decision", "is no decision")),
    "a unit with itself": (["1,1,reject"], Refused(*["with itself"] * 2)),
    "two rows": (["{edge},accept\n{edge},reject"], Refused(*["two different rows"] * 2)),
    "a misspelt column": (
        ["source,target,decision,Kondition\n{edge},reject,a"],
        Refused("name it 'condition'", "name it “condition”"),
    ),
}

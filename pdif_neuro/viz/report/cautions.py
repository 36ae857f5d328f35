"""The report's warnings, each as a short line that opens into the whole."""

import re
from typing import NamedTuple

import pandas as pd
import xarray as xr

from pdif_neuro.base.wording import counted
from pdif_neuro.recording import WHOLE_RECORDING
from pdif_neuro.results.concerns import concerns, zero_lag_pairs
from pdif_neuro.results.findings import finding_lines, findings
from pdif_neuro.results.network import analysed_conditions

_QUOTED = r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_NAMES = re.compile(rf"(?P<names>{_QUOTED}(?:, {_QUOTED})*)(?: and (?P<n_more>\d+) more)?")
# Stored warnings that the page has in a better form: concerns are worked out anew, because a
# selection changes them, and the findings list every unit that is present for part of the time.
_CONCERN = re.compile(
    "the data are too short|the mixture is no better|the consistency of|fast co-variation|"
    "the conditions .* share time|the GMM AUC and the consistency have no"
)
# Earlier releases stored these under the test too, where they now stand with the paper's figures.
_MIXTURE = re.compile(
    "the fit to the histogram|too few pairs for a mixture|no mixture could|two components fit|"
    "the mixture only parts|the mixture's components"
)
_PRESENCE = "fired for only part of the time"
_FIRST_CLAUSE = re.compile(r".{20,}?(?=[:;.] | \(|, so |, which |, because )")


class Caution(NamedTuple):
    """A short line, and what it opens into: the whole text, or the findings that it counts."""

    line: str
    text: str
    findings: tuple[str, ...] = ()


def describe_cautions(result: xr.Dataset) -> list[Caution]:
    """Return the warnings that concern the result's own conditions."""
    analysed = analysed_conditions(result)
    absent = set(analysed) - set(map(str, result["condition"].values))
    found, whole = findings_shown(result), findings(result)
    repeated = {"", *finding_lines(whole).values(), *whole["message"]}
    stored = [
        _without_conditions(text, absent)
        for text in result.attrs["warnings"].splitlines()
        if not _CONCERN.match(text)
        and not (result.attrs["rule"] == "test" and _MIXTURE.match(text))
        and not (_PRESENCE in text and "presence" in set(whole["kind"]))
    ]
    texts = [text for text in dict.fromkeys([*stored, *concerns(result)]) if text not in repeated]
    texts = in_plain_words(texts, result)
    grouped = [
        Caution(sentence(line), "", tuple(map(sentence, found["message"][found["kind"] == kind])))
        for kind, line in finding_lines(found).items()
    ]
    others = [_caution(sentence(text)) for text in texts]
    return grouped + [_with_zero_lag_pairs(caution, result) for caution in others]


def in_plain_words(texts: list[str], result: xr.Dataset) -> list[str]:
    """Do not speak of a condition where the whole recording was analysed as one."""
    if analysed_conditions(result) != [WHOLE_RECORDING]:
        return texts
    texts = [text.replace(f" in condition '{WHOLE_RECORDING}'", "") for text in texts]
    name = rf"(?:(?<=of )|condition )'{WHOLE_RECORDING}'"
    return [re.sub(name, "the recording", text) for text in texts]


def findings_shown(result: xr.Dataset) -> pd.DataFrame:
    """Return the findings of the check, less those about units that were selected away."""
    table, shown = findings(result), {*result["source"].values, *result["target"].values}
    return table.loc[[not units or not shown.isdisjoint(units) for units in table["units"]]]


def sentence(text: str) -> str:
    """Give a message a capital and a full stop. A leading name such as ``bin_size`` stays."""
    first_word = text.split(" ", 1)[0]
    text = text[:1].upper() + text[1:] if first_word.isalpha() else text
    return text if text.endswith(".") else f"{text}."


def _caution(text: str) -> Caution:
    clause = _FIRST_CLAUSE.match(text)
    line = re.sub(
        rf"condition {_NAMES.pattern}", _counted_conditions, f"{clause[0]}." if clause else text
    )
    return Caution(line, "" if line == text else text)


def _counted_conditions(match: re.Match) -> str:
    number = len(re.findall(_QUOTED, match["names"])) + int(match["n_more"] or 0)
    return match[0] if number == 1 else counted(number, "condition")


def _with_zero_lag_pairs(caution: Caution, result: xr.Dataset) -> Caution:
    """Format 1 has no findings, so list in full the pairs of which its warning names a few."""
    if not caution.line.startswith("A sharp peak or hole at zero lag"):
        return caution
    return caution._replace(findings=tuple(f"{a} & {b}" for a, b in zero_lag_pairs(result)))


def _without_conditions(text: str, absent: set[str]) -> str:
    """Take conditions that were selected away out of a warning; "" if it names only those."""
    for match in _NAMES.finditer(text) if absent else ():
        quoted = re.findall(_QUOTED, match["names"])
        kept = [name for name in quoted if name not in set(map(repr, absent))]
        # A list that was cut short may still be about the conditions that remain.
        if len(kept) < len(quoted) and not match["n_more"]:
            return text.replace(match[0], ", ".join(kept)) if kept else ""
    return text

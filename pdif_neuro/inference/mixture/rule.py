"""The paper's call: PDIF above the mixture's threshold."""

import numpy as np

from pdif_neuro.base.progress import Advance
from pdif_neuro.inference.plan import Plan
from pdif_neuro.inference.quality.examination import examine
from pdif_neuro.inference.rules import Calls, Cluster, Flows
from pdif_neuro.results.schema import variable

COUNTS = False  # it needs nothing but PDIF


def call_edges(plan: Plan, flows: Flows, cluster: Cluster | None, advance: Advance) -> Calls:
    """Call each condition's edges."""
    each = flows(np.zeros(plan.pooled.shape, dtype=bool))
    above = [flow.pdif > flow.mixture.threshold for flow in each]
    examined = examine(plan.pooled, n_threads=plan.settings.n_threads)
    return Calls({"connected": variable("connected", above)}, {}, [], examined, each)

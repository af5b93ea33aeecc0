"""Populations that harvest each other's patches, after Dockstader, Bauch and Anand (2017)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import bifkit as bk

if TYPE_CHECKING:
    import networkx as nx

CITATION = "Dockstader, Bauch and Anand (2017), bioRxiv, doi:10.1101/195412"

_PARAMETERS = ("a", "c", "h", "K", "beta", "gamma")
_LABELS = {"beta": r"\beta", "gamma": r"\gamma"}

# Resources move along the edges: a patch takes from those that lead to it, and loses to those that it leads to.
_HARVEST = """
    par beta=3.5, gamma=5
    b = 1/(1 + exp(beta - gamma*P/R))
    P' = a*P*(1 - P/(R + b*incoming(R_j)))
    R' -= outgoing(b_j*h_j*P_j)
"""

# Equation (2) would take an exhausted resource below zero. Here it stays at zero, and b has its limit for P/R → ∞.
_HARVEST_UNTIL_EXHAUSTED = """
    par beta=3.5, gamma=5
    b = if(R > 0)then(1/(1 + exp(beta - gamma*P/R)))else(1)
    P' = a*P*(1 - P/(R + b*incoming(R_j)))
    R' = if(R > 0)then(c*R*(1 - R/K) - h*P - outgoing(b_j*h_j*P_j))else(0)
"""


def basener_ross() -> bk.System:
    """One isolated patch, the model of Basener and Ross (2004), with Table 1."""
    text = """
        par a=0.0177, c=0.015, h=0.008, K=1000000
        P' = a*P*(1 - P/R)
        R' = c*R*(1 - R/K) - h*P
        init P=50000, R=1000000
    """
    return replace(
        bk.parse(text).with_nonnegative(),
        name="basener-ross",
        description="One isolated patch: population P and resource R",
        citation=CITATION,
        ranges={"c": (0.005, 0.1)},
        duration=1000.0,
        consumer="P",
    )


def coupled(graph: nx.Graph, *, per_patch: Sequence[str] = (), offsets: Sequence[str] = ()) -> bk.System:
    """Equation (7) on any graph. `per_patch` and `offsets` let the patches differ, as in `bifkit.network`."""
    system = bk.network(basener_ross(), _HARVEST, graph, per_patch=per_patch, offsets=offsets)
    description = f"{len(graph)} populations P that harvest their own and their neighbours' resources R"
    return replace(system, name="dockstader", description=description, labels=_LABELS)


def outliving(graph: nx.Graph, *, per_patch: Sequence[str] = (), offsets: Sequence[str] = ()) -> bk.System:
    """As `coupled`, but a population whose resource is exhausted lives on from its neighbours', as in Section 3.4.

    The paper gives no equations for that stage. A run ends when a population has no resource left within its reach.
    """
    system = bk.network(basener_ross(), _HARVEST_UNTIL_EXHAUSTED, graph, per_patch=per_patch, offsets=offsets)
    description = f"{len(graph)} populations P that live on their neighbours' resources R once their own is exhausted"
    return replace(system, name="dockstader-outliving", description=description, labels=_LABELS)


def two_patches() -> bk.System:
    """Equations (1) to (6). Patch 1 has the growth rate c + c1_offset, and so on for each patch and parameter."""
    return _complete(2)


def ten_patches() -> bk.System:
    """Equation (7), in which every patch harvests all the others."""
    return replace(_complete(10), name="dockstader-ten")


def two_outliving() -> bk.System:
    """Equations (1) to (6) with an exhausted resource held at zero, for patches that the offsets make unequal."""
    import networkx as nx

    return outliving(nx.complete_graph(2), offsets=_PARAMETERS)


def _complete(patches: int) -> bk.System:
    import networkx as nx

    return coupled(nx.complete_graph(patches), offsets=_PARAMETERS)

"""Easter Island alone and among neighbours, after Roman, Bullock and Brede (2017)."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import bifkit as bk

if TYPE_CHECKING:
    import networkx as nx

CITATION = "Roman, Bullock and Brede (2017), Ecological Economics 132"

# Below this extraction rate nobody survives: s(1 - b/d)/K, for the defaults. The paper gives every rate as a/a*.
A_STAR = 0.004 * (1 - 0.002 / 0.012) / 12000

# What the paper's own runs add to x in z/x (Appendix A). The systems' default is 0, as the equations are written.
EPSILON = 1e-10

_DIFFUSION = """
    par sigma_x=0.1, sigma_y=0.01, sigma_z=0.1
    x' += sigma_x*(incoming(x_j) - outgoing(x))
    y' += sigma_y*(incoming(y_j) - outgoing(y))
    z' += sigma_z*(incoming(z_j) - outgoing(z))
"""

_WEALTH_DRIVEN = """
    par sigma_x=0.1, sigma_y=0.01, sigma_z=0.1
    wealth = z/(q*(x + epsilon))
    arriving = 1/(1 + exp(-4*(wealth - wealth_j - 1)))
    leaving = 1/(1 + exp(-4*(wealth_j - wealth - 1)))
    x' += sigma_x*(incoming(arriving*x_j) - outgoing(leaving*x))
    y' += sigma_y*(incoming(y_j) - outgoing(y))
    z' += sigma_z*(incoming(arriving*z_j) - outgoing(leaving*z))
"""


def society() -> bk.System:
    """Equation (1) with Table 1, from the year 400."""
    text = """
        par a=1e-6, b=0.002, d=0.012, r=0.004, K=12000, s=0.004, q=0.1, c=0, epsilon=0
        want = exp(-z/(q*(x + epsilon)))
        x' = (b - d*want)*x
        y' = r*y*(1 - y/K) - a*x*y
        z' = a*x*y - s*x*(1 - want) - c*z
        init x=1100, y=12000, z=0
    """
    return replace(
        bk.parse(text).with_nonnegative(),
        name="roman",
        description="Easter Island: population x, resources y and wealth z",
        citation=CITATION,
        labels={"epsilon": r"\varepsilon"},
        ranges={"a": (0.5 * A_STAR, 12 * A_STAR)},
        duration=1600.0,
        consumer="x",
    )


def brander_taylor() -> bk.System:
    """Equation (2), the model of Brander and Taylor (1998), with x and y for its L and S."""
    text = """
        par a=1e-6, b=0.002, d=0.012, r=0.004, K=12000, beta=0.4, phi=4
        x' = (b - d + phi*a*beta*y)*x
        y' = r*y*(1 - y/K) - a*beta*y*x
        init x=40, y=12000
    """
    return replace(
        bk.parse(text).with_nonnegative(),
        name="brander-taylor",
        description="Easter Island after Brander and Taylor: population x and resources y",
        citation=CITATION,
        labels={"beta": r"\beta", "phi": r"\phi"},
        ranges={"a": (0.5 * A_STAR, 12 * A_STAR)},
        duration=1600.0,
        consumer="x",
    )


def diffusive(graph: nx.Graph | None = None) -> bk.System:
    """Equation (6) on any graph, by default the paper's pair, with the values of Figure 5(g)."""
    system = _coupled(_DIFFUSION, graph)
    return replace(system, name="roman-diffusive", description="Societies that share people, resources and wealth")


def wealth_driven(graph: nx.Graph | None = None) -> bk.System:
    """Equation (10) on any graph, by default the paper's pair, with the values of `diffusive`."""
    system = _coupled(_WEALTH_DRIVEN, graph)
    return replace(system, name="roman-wealth-driven", description="Societies whose people move towards wealth")


def _coupled(coupling: str, graph: nx.Graph | None) -> bk.System:
    """The first society is Easter Island. The others extract half as fast, and start at half its state."""
    import networkx as nx

    graph = nx.path_graph(2) if graph is None else graph
    island = society()
    others = range(2, len(graph) + 1)
    system = bk.network(island, coupling, graph, per_patch=["a"])
    system = system.with_parameters({f"a{k}": island.parameters["a"] / 2 for k in others})
    system = system.with_initial({f"{name}{k}": value / 2 for name, value in island.initial.items() for k in others})
    return replace(
        system,
        labels={**system.labels, **{f"sigma_{name}": rf"\sigma_{name}" for name in island.states}},
        ranges={"a1": (A_STAR, 5 * A_STAR)},
        duration=20000.0,
    )

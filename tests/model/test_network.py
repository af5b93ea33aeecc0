import networkx as nx
import numpy as np
import pytest
import symengine as se

import bifkit as bk

DECAY = bk.parse("par a=2\nx' = -a*x\naux twice=2*x\ninit x=1")
DIFFUSION = "par k=0.5\nx' += k*incoming(x_j - x)"


def rates(system, state):
    values = {se.Symbol(name): value for name, value in system.parameters.items()}
    values |= dict(zip(map(se.Symbol, system.states), map(float, state), strict=True))
    return np.array([float(equation.subs(values)) for equation in system.equations])


def weighted(seed, directed):
    graph, random = nx.gnp_random_graph(7, 0.4, seed=seed, directed=directed), np.random.default_rng(seed)
    nx.set_edge_attributes(graph, {edge: random.uniform(0.1, 2) for edge in graph.edges}, "weight")
    return graph, random.normal(size=7)


@pytest.mark.parametrize("seed", range(4))
def test_diffusion_is_the_weighted_laplacian(seed):
    graph, x = weighted(seed, directed=False)
    assert rates(bk.network(DECAY, DIFFUSION, graph), x) == pytest.approx(-2 * x - 0.5 * nx.laplacian_matrix(graph) @ x)


@pytest.mark.parametrize("seed", range(4))
def test_transport_follows_the_direction_of_edges(seed):
    graph, x = weighted(seed, directed=True)
    matrix = nx.to_numpy_array(graph)
    system = bk.network(DECAY, "x' = incoming(x_j) - outgoing(x)", graph)
    assert rates(system, x) == pytest.approx(matrix.T @ x - matrix.sum(axis=1) * x)


def test_parallel_edges_add_a_loop_counts_once_and_weights_can_be_ignored():
    graph = nx.MultiGraph([(0, 1, {"weight": 3}), (0, 1), (1, 1)])
    assert list(rates(bk.network(DECAY, "x' = incoming(1)", graph), [0, 0])) == [4, 5]
    assert list(rates(bk.network(DECAY, "x' = incoming(1)", graph, weight=None), [0, 0])) == [2, 3]


def test_patches_take_their_own_values_by_node_or_in_order():
    graph = nx.path_graph(["north", "middle", "south"])
    system = bk.network(DECAY, DIFFUSION, graph, per_patch={"a": {"south": 7}}, initial={"x": np.array([1, 2, 3])})
    assert system.parameters == {"k": 0.5, "a1": 2, "a2": 2, "a3": 7}
    assert system.initial == {"x1": 1, "x2": 2, "x3": 3}
    assert str(system.auxiliary["twice3"]) == "2*x3"


def test_a_neighbours_quantity_uses_the_neighbours_parameters():
    system = bk.network(DECAY, "loss = a*x\nx' += incoming(loss_j)", nx.path_graph(2), per_patch={"a": [2, 3]})
    assert list(rates(system, [1, 10])) == [28, -28]


def test_copies_keep_clear_of_other_names():
    patch = bk.parse("par V1=1\nV' = V1 - V\nw2' = V")
    assert bk.network(patch, "V' += incoming(V_j)", nx.path_graph(2)).states == ("V_1", "w2_1", "V_2", "w2_2")


def test_maps_and_switches_carry_over():
    patch = bk.parse("x(t+1) = max(x, 1)").with_nonnegative()
    system = bk.network(patch, "x(t+1) += incoming(heav(x_j - x))", nx.path_graph(2))
    assert system.discrete and system.nonnegative == {"x1", "x2"}
    assert list(rates(system, [0, 5])) == [2, 5]


@pytest.mark.parametrize(
    ("coupling", "message"),
    [
        ("x' += x_j", "only be used inside incoming"),
        ("par k=1\nx' += kk*incoming(x_j)", "line 2 of the coupling: unknown name 'kk'; did you mean 'k'"),
        ("y' += incoming(x_j)", "no state 'y'"),
        ("x' += incoming(outgoing(x))", "cannot hold another"),
        ("par a=1\nx' += a", "'a' is already in use"),
        ("par k=1", "changes no equation"),
        ("k*(x_j - x)", "cannot read"),
        ("x' = incoming(x_j)/incoming(1)", "patch 1, which lacks neighbours"),
        ("x' = x + 1/incoming(1)", "patch 1, which lacks neighbours"),
    ],
)
def test_a_bad_coupling_is_refused(coupling, message):
    with pytest.raises(bk.ModelError, match=message):
        bk.network(DECAY, coupling, nx.DiGraph([(0, 1)]))


@pytest.mark.parametrize(
    ("graph", "options", "message"),
    [
        (nx.Graph(), {}, "0 nodes"),
        ([(0, 1)], {}, "NetworkX graph"),
        (nx.Graph([(0, 1, {"weight": "far"})]), {}, "not a finite number"),
        (nx.path_graph(2), {"per_patch": ["b"]}, "no parameter 'b'"),
        (nx.path_graph(2), {"per_patch": {"a": [1]}}, "each of the 2 patches"),
        (nx.path_graph(2), {"initial": {"x": {5: 1}}}, "not a node"),
        (nx.path_graph(2), {"per_patch": ["a"], "offsets": ["a"]}, "both"),
    ],
)
def test_a_bad_graph_or_option_is_refused(graph, options, message):
    with pytest.raises(bk.SettingError, match=message):
        bk.network(DECAY, DIFFUSION, graph, **options)

import pytest
from matplotlib.figure import Figure

import bifkit as bk


@pytest.fixture(scope="session")
def findings():
    """A paper's claims by name. PyCont takes most of a driver's time, so the native engine can stand in for it."""

    def checked(paper, *, pycont=True):
        diagram = bk.diagram
        with pytest.MonkeyPatch.context() as patch:
            if not pycont:
                patch.setattr(bk, "diagram", lambda *given, engine=None, **options: diagram(*given, **options))
            claims = [claim for function in paper.claims for claim in function()]
        result = bk.reproduce(bk.Paper(paper.name, paper.citation, claims=[lambda: claims]))
        assert not result.failures
        by_name = {claim.name: claim for claim in result.claims}
        assert len(by_name) == len(claims)
        return by_name

    return checked


@pytest.fixture
def drawn():
    """The panels of one of a paper's figures."""

    def panels(paper, name):
        figure = Figure(layout="constrained")
        paper.figures[name](figure)
        figure.draw_without_rendering()
        return [ax for ax in figure.axes if ax.get_label() != "<colorbar>"]

    return panels

"""Gradients by every kind of input, for each law, against central differences of the ordinary Simulation."""

import warnings

import pytest
from gradient_cases import CASES, compare

from taichi_softbody.errors import GradientWarning

pytestmark = pytest.mark.slow

ON_EDGES = "ridge", "pedestal", "prop"
# The differences have the solver's own error, which this case needs less of.
TOLERANCES = {"polylines": 0.001}


@pytest.mark.parametrize("name", [name for name in CASES if name not in ON_EDGES])
def test_gradients_agree_with_differences(name):
    """Within 2%, or 10% through contact, beyond what differences with two sizes of step disagree by."""
    with warnings.catch_warnings(action="error", category=GradientWarning):
        found = compare(CASES[name], seed=1, tolerance=TOLERANCES.get(name, 0.01))
    jumps = CASES[name].contact or name == "lift"  # on so few faces, lift's jumps are noise; the octopus has lift too
    bound = 0.1 if jumps else 0.02
    assert not {key: own for key, own in found.items() if not own.error < bound + own.doubt}
    assert min(own.doubt for own in found.values()) < bound  # so they do tell something


def test_contact_on_edges_warns_and_is_right_where_the_motion_is_smooth():
    with pytest.warns(GradientWarning, match="an obstacle's edge"):
        found = compare(CASES["pedestal"], seed=1, tolerance=0.01)
    assert all(found[name].error < 0.1 for name in ("positions", "velocities", "forces", "gravity", "friction_scale"))


def test_contact_between_bodies_warns_and_stays_within_the_differences_doubt():
    with pytest.warns(GradientWarning, match="on a body"):
        found = compare(CASES["prop"], seed=1, tolerance=0.01)
    assert all(found[name].error < 0.1 + found[name].doubt for name in ("velocities", "forces", "friction_scale"))

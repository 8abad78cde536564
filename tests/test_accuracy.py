"""`accuracy: high` against a real beam and closed forms. The limits are those that docs/validation.md explains."""

import numpy as np
import pytest
import random_bodies
import silicone_beam
import specimens
from specimens import Bar
from validation import BLOCKS, PLASTIC, RUBBER, SLENDER

from taichi_softbody import Simulation

pytestmark = pytest.mark.filterwarnings("error::taichi_softbody.errors.ConvergenceWarning")

BEAM = silicone_beam.beam()


@pytest.mark.slow
@pytest.mark.parametrize("load", silicone_beam.MEASURED)
@pytest.mark.parametrize("cells", [*silicone_beam.MESHES, (5, 2, 2), (8, 2, 3)])
def test_the_real_beam_sags_and_swings_as_measured(cells, load):
    ours, real = silicone_beam.swing(cells, load), silicone_beam.MEASURED[load]
    assert ours.centre == pytest.approx(real.centre, abs=1.3e-3)
    assert ours.frequency == pytest.approx(real.frequency, rel=0.1)
    assert -0.01 < ours.decay < 0.1  # the silicone's own is 1.5 to 2.5


@pytest.mark.parametrize(
    "bar", [*SLENDER.values(), Bar(3, 0.25, (6, 1, 1), 5e7, 0.42), Bar(0.02, 0.001, (9, 1, 1), 3e6, 0)]
)
def test_a_cantilever_one_cell_across_follows_beam_theory(bar):
    assert specimens.cantilever(bar) == pytest.approx((1, 1), abs=0.05)


@pytest.mark.parametrize("bar", [RUBBER, PLASTIC])
def test_torsion_follows_saint_venant(bar):
    bar = bar._replace(side=0.02, cells=(10, 2, 2))
    assert (specimens.torsion(bar), specimens.torsional_frequency(bar)) == pytest.approx((1, 1), abs=0.05)


@pytest.mark.parametrize("bar", [RUBBER, PLASTIC])
def test_a_column_buckles_at_eulers_load(bar):
    assert specimens.buckling(bar) == pytest.approx(1, abs=0.05)


def test_a_column_stands_just_under_eulers_load_and_falls_just_over_it():
    bar = PLASTIC
    under, over = (np.abs(specimens.column(bar, load, 3)[0]).max() / bar.length for load in (0.95, 1.05))
    assert under < 0.02 and over > 0.05


@pytest.mark.parametrize(("bar", "load"), [(PLASTIC, 1), (PLASTIC, 10), (RUBBER, 1), (RUBBER, 10)])
def test_a_bent_rod_follows_the_elastica(bar, load):
    ours, exact = specimens.elastica(bar, load)
    assert np.linalg.norm(ours - exact, axis=1).max() < 0.05 * np.linalg.norm(exact[-1] - [1, 0])


def test_a_silicone_tentacle_hangs_down_with_no_warning():
    sim = Simulation(Bar(0.2, 0.01, (20, 1, 1), 3e5, 0.499).scene(solver={"damping": 0.95}))
    assert 0.85 < specimens.track(sim, 30)[-1] / 0.2 < 0.95  # the elastica under its own weight gives 0.88


@pytest.mark.slow
@pytest.mark.parametrize("stretch", [0.5, 2])
@pytest.mark.parametrize("bar", BLOCKS.values())
def test_a_block_follows_the_neo_hookean_stress_curve(bar, stretch):
    ours, exact = specimens.stretched(bar, stretch)
    assert ours == pytest.approx(exact, rel=0.03)
    if bar.poissons_ratio > 0.49:
        assert ours == pytest.approx(bar.shear_modulus * (stretch - stretch**-2), rel=0.03)


@pytest.mark.slow
def test_halving_the_step_quarters_the_error():
    errors = specimens.step_errors(BEAM, (8, 16, 32))
    assert errors[:-1] / errors[1:] == pytest.approx(4, abs=0.5)


@pytest.mark.parametrize("bar", [BEAM, RUBBER, PLASTIC])
def test_a_free_vibration_lasts_and_never_grows(bar):
    kept, regained = specimens.free_vibration(bar)
    assert 0.9 < kept < 1
    assert regained < 1e-3  # a two-step method's energy ripples as its overtones die


@pytest.mark.parametrize("factors", [(0.002, 0), (0, 5), (0.001, 2)])
def test_rayleigh_damping_gives_its_decay(factors):
    assert specimens.rayleigh_decay(BEAM, *factors) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(
    "bar", [BEAM, PLASTIC, Bar(0.1, 0.1, (2, 2, 2), 1e4, 0.3), Bar(0.02, 0.01, (2, 1, 1), 3e9, 0.3)]
)
def test_a_spinning_body_keeps_its_angular_momentum(bar):
    assert 0.98 < specimens.spin_kept(bar) < 1.0001


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2, 2 + len(random_bodies.TRIALS)))
def test_a_random_body_is_right(seed):
    """A sample of benchmarks/random_bodies.py --accuracy high: one body in each of its trials."""
    result = random_bodies.outcome(seed, accuracy="high")
    assert result.right and not result.missed, result

"""Materials given as Young's modulus and Poisson's ratio."""

import numpy as np
import pytest
from bodies import box, edited
from test_laws import forces

from taichi_softbody import InputError, Scene, load_scene
from taichi_softbody.model import build_model
from taichi_softbody.scene import Material


@pytest.mark.parametrize("ratio", [0, 0.3, 0.49])
def test_bar_in_uniaxial_stress_has_the_given_modulus_and_ratio(ratio):
    """Stretched by e and narrowed by nu e, its ends carry E e and its sides nothing, to first order in e."""
    model = build_model(box((1, 1, 1), creature={"material": {"youngs_modulus": 2e5, "poissons_ratio": ratio}}))
    x = model.vertices * (1 + 1e-6 * np.array([1, -ratio, -ratio]))
    stress = -forces(model.energies[0], x, x, np.zeros(0)).T @ model.vertices
    np.testing.assert_allclose(stress / 1e-6, np.diag([2e5, 0, 0]), atol=20)


def test_it_survives_a_dump_and_serves_in_a_region():
    given = {"youngs_modulus": 1.25e5, "poissons_ratio": 0.25}
    scene = edited("octopus_swim", creature={"material": Material(**given), "regions": {"mantle": given}})
    again = Scene(**scene.model_dump()).creature
    for material in (again.material, again.regions["mantle"]):
        assert (material.stiffness, material.volume_stiffness) == pytest.approx((1e5, 1.5e5))


@pytest.mark.parametrize(
    ("material", "message"),
    [
        ("youngs_modulus: 1e5, poissons_ratio: 0.5", "poissons_ratio: should be at least 0 and below 0.5"),
        ("youngs_modulus: 1e5, poissons_ratio: -0.2", "poissons_ratio: should be at least 0 and below 0.5"),
        ("youngs_modulus: 0, poissons_ratio: 0.3", "youngs_modulus: should be above 0"),
        ("youngs_modulus: 1e5", "add poissons_ratio"),
        ("poissons_ratio: 0.3", "add youngs_modulus"),
        ("youngs_modulus: 1e5, poissons_ratio: 0.3, stiffness: 1e5", "gives its elasticity twice"),
    ],
)
def test_impossible_or_doubled_materials_are_refused(tmp_path, material, message):
    (tmp_path / "a.yaml").write_text(f"format: 1\ncreature:\n  body: {{shape: box}}\n  material: {{{material}}}\n")
    with pytest.raises(InputError, match=rf"a\.yaml.*4.*creature\.material.*{message}"):
        load_scene(tmp_path / "a.yaml")

"""Spreading polyline fibres over a body's tets by normalised Gaussian weights (Tan et al. eqs. 3 to 6)."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from taichi_softbody.geometry.body import Body
from taichi_softbody.geometry.polylines import Polyline
from taichi_softbody.model.anatomy import Anatomy
from taichi_softbody.model.cords import FibreTable
from taichi_softbody.model.elements import ElementSet, _Scaling, corner_gradients, rest_frames
from taichi_softbody.physics import muscles
from taichi_softbody.scene.problems import scene_error
from taichi_softbody.scene.schema._scene import Scene

DEFAULT_SPREAD = 0.08  # body lengths
MOST_PAIRS = 5_000_000  # of a tet and a segment, each of which gets a weight
FAINTEST = 1e-3  # of a group's greatest weight in a tet; any less is dropped


def segment_owners(polylines: Sequence[Polyline]) -> list[Polyline]:
    """The polyline of each segment, in the order of their actuators."""
    return [line for line in polylines for _ in line.points[1:]]


def gaussian_weights(polylines: Sequence[Polyline], centroids: np.ndarray, spread: float) -> np.ndarray:
    """(tets, segments): eq. 5. In every tet, the weights of each group add up to 1."""
    starts = np.vstack([line.points[:-1] for line in polylines])
    spans = np.vstack([np.diff(line.points, axis=0) for line in polylines])
    offsets = centroids[:, None] - starts
    along = np.clip((offsets * spans).sum(axis=2) / (spans * spans).sum(axis=1), 0, 1)
    exponents = ((offsets - along[..., None] * spans) ** 2).sum(axis=2) / spread**2
    groups, weights = np.array([line.group for line in segment_owners(polylines)]), np.zeros_like(exponents)
    for group in set(groups):
        own = exponents[:, groups == group]
        kernel = np.exp(own.min(axis=1, keepdims=True) - own)  # from the nearest, or far tets would give 0 / 0
        kernel[kernel < FAINTEST] = 0
        weights[:, groups == group] = kernel / kernel.sum(axis=1, keepdims=True)
    return weights


def embed_polylines(
    scene: Scene, body: Body, polylines: Sequence[Polyline], firmness: np.ndarray, first_actuator: int
) -> FibreTable:
    """One row for each segment in each tet that it reaches."""
    if not polylines:
        return FibreTable.joined([])
    if not len(body.tets):
        message = "polylines act on tets, and this body has none: use cords or springs"
        raise scene_error(scene, ("creature", "muscles", "polylines"), message)
    if (count := sum(len(line.points) - 1 for line in polylines)) * len(body.tets) > MOST_PAIRS:
        message = f"{count:,} segments are too many for {len(body.tets):,} tets: use {MOST_PAIRS // len(body.tets):,}"
        raise scene_error(scene, ("creature", "muscles", "polylines"), message + " at most")
    settings = scene.creature.muscles
    spread = settings.spread or DEFAULT_SPREAD * np.ptp(body.vertices, axis=0).max()
    weights = gaussian_weights(polylines, body.vertices[body.tets].mean(axis=1), spread)
    spans = np.vstack([np.diff(line.points, axis=0) for line in polylines])
    strengths = [settings.strength.get(f.name, settings.strength.get(f.group, 1)) for f in segment_owners(polylines)]
    tet, segment = np.nonzero(weights)
    stiffness = settings.stiffness * np.array(strengths)[segment] * firmness[tet]
    directions = spans / np.linalg.norm(spans, axis=1, keepdims=True)
    return FibreTable(tet, first_actuator + segment, directions[segment], stiffness, weights[tet, segment])


def polyline_set(vertices: np.ndarray, tets: np.ndarray, fibres: FibreTable, num_actuators: int) -> ElementSet:
    """Every tet, in order, with the sum of its fibres."""
    Q, B, volume = rest_frames(vertices, tets)
    owner, upper = fibres.tet, np.triu_indices(3)
    m, k = np.einsum("fij,fi->fj", Q[owner], fibres.direction), fibres.stiffness * fibres.weight * volume[owner]
    dyads = m[:, :, None] * m[:, None, :]
    entries = dyads[:, *upper]
    places = (6 * owner[:, None] + np.arange(6)).ravel(), fibres.actuator.repeat(6)
    pulls = (muscles.MOST_SHORTENING * k[:, None] * entries).ravel()
    passive, greatest = np.zeros((len(tets), 6, 6)), np.zeros((len(tets), 3, 3))
    np.add.at(passive, owner, k[:, None, None] * entries[:, :, None] * entries[:, None, :])
    np.add.at(greatest, owner, 2 * k[:, None, None] * dyads)  # enough up to a stretch of a quarter, fully excited
    gradients = corner_gradients(B)
    return ElementSet(
        muscles.polyline_fibres,
        tets,
        np.hstack([B[:, *upper], passive[:, *np.triu_indices(6)]]),
        drive=sparse.csr_array((pulls, places), (6 * len(tets), num_actuators)),
        stiffness=gradients @ greatest @ gradients.transpose(0, 2, 1),
        internal=True,
        _scaling=_Scaling(muscle=tuple(range(6, 27)), drive=True),
    )


def polyline_sets(anatomy: Anatomy) -> list[ElementSet]:
    body, fibres = anatomy.body, anatomy.polyline_fibres
    return [polyline_set(body.vertices, body.tets, fibres, anatomy.num_actuators)] if len(fibres.tet) else []

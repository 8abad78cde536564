"""The broad phase between two bodies, or two parts of one.

Each vertex and edge keeps at most one contact on each of two opposite sides, so that it can be wedged.

Pairs of patches are ruled out by their boxes, and pairs of triangles by their planes. The narrow phase does the rest.
"""

from typing import Any, TypeAlias

from taichi_softbody import backend
from taichi_softbody.backend import at, macro, ti
from taichi_softbody.model.patches import PATCH
from taichi_softbody.physics.vectors import dot
from taichi_softbody.solver.addressing import flat
from taichi_softbody.solver.collision import contacts, packets
from taichi_softbody.solver.collision.narrow_phase import SOLID, meet
from taichi_softbody.solver.collision.packets import FAR
from taichi_softbody.solver.passes import env_row, in_any_lane

vec3: TypeAlias = ti.math.vec3

DEPTH = 3.5  # gaps: the deepest overlap that is taken for one
MARGIN = 1.5  # gaps: a contact is kept if it is expected to end the step nearer than this
CAUTION = 1.25  # times the predicted approach
DOUBT = 0.5  # times the greatest motion of two patches against each other, added to the margin
SIDES = 2
EXTENT_ROWS = 12  # per patch: along each axis, the range of its vertices and of their displacements
_VERTICES, _EDGES = 3, 6  # columns of a face
# A key orders a probe's candidates. Its low bits name the face or edge, the next marks an overlap, and zero means none.
# It is stored as the float with the same bits, which is a normal one and sorts alike.
_NAME_BITS, _RANKS = 21, 480  # sixteen of the greatest must add up to a finite float


@ti.func
def measure_extent(a: ti.template(), p: ti.template(), g: int, w: int, patch: int) -> None:
    for axis in range(3):
        low, high, slowest, fastest = p.Lanes(FAR), p.Lanes(-FAR), p.Lanes(FAR), p.Lanes(-FAR)
        for entry in range(a.patches[patch, 1], a.patches[patch, 2]):
            row = 3 * a.patch_vertices[entry] + axis
            start, moved = a.start[w, row], a.x[g, row] - a.start[w, row]
            low, high = packets.least(low, start), packets.greatest(high, start)
            slowest, fastest = packets.least(slowest, moved), packets.greatest(fastest, moved)
        first = EXTENT_ROWS * patch + 4 * axis
        a.extent[w, first], a.extent[w, first + 1] = low, high
        a.extent[w, first + 2], a.extent[w, first + 3] = slowest, fastest


@macro
def _offer(a: Any, w: Any, row: Any, lane: Any, key: Any) -> None:
    place, key = at(at(a.nearest, w, row), lane), ti.bit_cast(key, ti.f32)
    if backend.on_gpu():
        ti.atomic_max(place, key)
    else:
        place._assign(ti.max(place, key))


@macro
def _side(normal: Any) -> Any:
    """Of a plane that no mesh is likely to line up with."""
    return ti.select(0.53 * at(normal, 0) + 0.61 * at(normal, 1) + 0.59 * at(normal, 2) > 0, 1, 0)


@ti.func
def _try(a: ti.template(), g: int, w: int, lane: int, probe: int, other: int, margin: float) -> None:
    vertices, weights, normal, distance = meet(a, g, w, lane, probe, other)
    if -DEPTH * a.body_gap < distance < FAR:
        rise = 0.0
        for i in range(4):
            moved = contacts.read(a.x, g, vertices[i], lane) - contacts.read(a.start, w, vertices[i], lane)
            rise += dot(moved, normal) * weights[i]
        if distance + CAUTION * ti.min(rise, 0.0) < margin:
            # The plane of a vertex's nearest face guards against the rest. An edge takes whichever presses hardest.
            rank = ti.select(probe < a.vertices, ti.abs(distance), distance + rise) - a.body_gap
            key = (int(2 + _RANKS / 2 * (1 - rank / (a.body_gap + ti.abs(rank)))) << (_NAME_BITS + 1)) + 1
            key += ti.select(distance < 0, 1 << _NAME_BITS, 0)
            side = _side(normal)
            _offer(a, w, SIDES * probe + side, lane, key + other)
            if probe >= a.vertices:
                _offer(a, w, SIDES * (a.vertices + other) + 1 - side, lane, key + probe - a.vertices)


@macro
def _part(a: Any, face: Any, column: Any, owned: Any) -> Any:
    """One of a face's vertices or edges. With `owned`, it is negative if it belongs to another face."""
    name = packets.variable(at(a.faces, face, column))
    return ti.select(owned, name, ti.max(name, -1 - name))


@ti.func
def _search_faces(
    a: ti.template(), g: int, w: int, lane: int, ours: int, theirs: int, owned: bool, margin: float
) -> None:
    for test in range(15):  # three vertices of each against the other's face, and three edges against three
        probe, other = _part(a, ours, _VERTICES + test % 3, owned), theirs
        if test >= 6:
            edge = _part(a, ours, _EDGES + test // 3 - 2, owned)
            probe, other = ti.select(edge < 0, -1, a.vertices + edge), _part(a, theirs, _EDGES + test % 3, owned)
        elif test >= 3:
            probe, other = _part(a, theirs, _VERTICES + test % 3, owned), ours
        if probe >= 0 and other >= 0:
            _try(a, g, w, lane, probe, other, margin)


@macro
def _included(a: Any, pair: Any, side: int, slot: Any) -> Any:
    only = packets.variable(at(a.pairs, pair, 2 + side))
    return ti.select(only < 0, slot < at(a.patches, at(a.pairs, pair, side), 0), slot == only)


@macro
def _behind(a: Any, face: Any, patch: Any, reach: Any) -> Any:
    """The factor that puts an overlap of solids out of reach once it is deeper than DEPTH."""
    solids = at(a.faces, face, SOLID) * at(a.faces, PATCH * patch, SOLID)
    return ti.select(solids > 0, reach / (DEPTH * a.body_gap), 1.0)


@ti.func
def _search_patches(a: ti.template(), g: int, w: int, lane: int, pair: int, speed: float) -> None:
    ours, theirs, whole = a.pairs[pair, 0], a.pairs[pair, 1], a.pairs[pair, 2] < 0
    margin, reach = MARGIN * a.body_gap + DOUBT * speed, MARGIN * a.body_gap + CAUTION * speed
    corners = ti.static(packets.empty(6))
    for slot in range(PATCH):
        packets.load(ti.static(corners[:3]), a.faces, a.start, w, lane, ours, slot)
        packets.load(ti.static(corners[3:]), a.faces, a.start, w, lane, theirs, slot)
    first = ti.static(packets.described(corners[:3]))
    second = ti.static(packets.described(corners[3:]))
    low = vec3([a.extent[w, EXTENT_ROWS * theirs + 4 * axis][lane] for axis in ti.static(range(3))])
    high = vec3([a.extent[w, EXTENT_ROWS * theirs + 4 * axis + 1][lane] for axis in ti.static(range(3))])
    from_box = packets.near_box(first, low, high)
    for slot in range(PATCH):
        if (from_box[slot] < reach) & _included(a, pair, 0, slot):
            face = PATCH * ours + slot
            distances = packets.between(second, packets.picked(first, slot), _behind(a, face, theirs, reach))
            if packets.lowest(distances) < reach:
                for other in range(PATCH):
                    if (distances[other] < reach) & _included(a, pair, 1, other):
                        _search_faces(a, g, w, lane, face, PATCH * theirs + other, whole, margin)


@macro
def _in_every_lane(a: Any, w: Any, patch: Any, slot: Any) -> packets.Packet:
    rows = [flat(a.start, w, 3 * at(a.faces, PATCH * patch + slot, i)) for i in range(3)]
    return packets.described([[packets.variable(at(a.start, 0, row + axis)) for axis in range(3)] for row in rows])


@ti.func
def _search_one_by_one(a: ti.template(), g: int, w: int, pair: int, speed: float) -> None:
    """For a GPU, whose threads have too few registers for two packets."""
    ours, theirs, whole = a.pairs[pair, 0], a.pairs[pair, 1], a.pairs[pair, 2] < 0
    margin, reach = MARGIN * a.body_gap + DOUBT * speed, MARGIN * a.body_gap + CAUTION * speed
    for turn in range(ti.select(whole, a.patches[ours, 0] * a.patches[theirs, 0], 1)):
        slot = ti.select(whole, turn // a.patches[theirs, 0], a.pairs[pair, 2])
        other = ti.select(whole, turn % a.patches[theirs, 0], a.pairs[pair, 3])
        behind = _behind(a, PATCH * ours + slot, theirs, reach)
        first = ti.static(_in_every_lane(a, w, ours, slot))
        if packets.between(_in_every_lane(a, w, theirs, other), first, behind)[0] < reach:
            _search_faces(a, g, w, 0, PATCH * ours + slot, PATCH * theirs + other, whole, margin)


@ti.func
def search_pair(a: ti.template(), p: ti.template(), g: int, w: int, pair: int) -> None:
    ours, theirs = a.pairs[pair, 0], a.pairs[pair, 1]
    apart, closing = p.Lanes(0), p.Lanes(0)
    for axis in ti.static(range(3)):
        one, two = flat(a.extent, w, EXTENT_ROWS * ours + 4 * axis), flat(a.extent, w, EXTENT_ROWS * theirs + 4 * axis)
        gap = packets.greatest(a.extent[0, one] - a.extent[0, two + 1], a.extent[0, two] - a.extent[0, one + 1], 0.0)
        speed = packets.greatest(
            a.extent[0, one + 3] - a.extent[0, two + 2], a.extent[0, two + 3] - a.extent[0, one + 2]
        )
        apart, closing = apart + gap * gap, closing + speed * speed
    apart, closing = ti.sqrt(apart), ti.sqrt(closing) + env_row(a, w, "slack") / DOUBT
    if a.pairs[pair, 2] >= 0:
        first = ti.static(_in_every_lane(a, w, ours, a.pairs[pair, 2]))
        apart = packets.between(first, _in_every_lane(a, w, theirs, a.pairs[pair, 3]), 1.0)
    spare = apart - (closing * CAUTION + MARGIN * a.body_gap)
    for lane in range(contacts.live_lanes(a, p, g)):
        if spare[lane] < 0:
            if ti.static(p.gpu):
                _search_one_by_one(a, g, w, pair, closing[lane])
            else:
                _search_patches(a, g, w, lane, pair, closing[lane])


@ti.func
def forget_nearest(a: ti.template(), p: ti.template(), g: int, w: int, row: int) -> None:
    a.nearest[w, row] = p.Lanes(0)


@macro
def _named(key: Any) -> Any:
    return (ti.bit_cast(key, ti.i32) & (2**_NAME_BITS - 1)) - 1


@macro
def _overlaps(key: Any) -> Any:
    return (ti.bit_cast(key, ti.i32) >> _NAME_BITS) & 1


@macro
def _friction(a: Any, ours: Any, theirs: Any) -> Any:
    """A vertex's row has its coefficient and a weight: 1 on a prop, and 0 on the creature."""
    (one, its_weight), (other, their_weight) = ((a.friction[v, 0], a.friction[v, 1]) for v in (ours, theirs))
    weights = its_weight + their_weight
    return ti.select(weights > 0, (one * its_weight + other * their_weight) / ti.max(weights, 1.0), one)


@ti.func
def record_nearest(a: ti.template(), p: ti.template(), g: int, w: int, row: int) -> None:
    slot, probe = a.contact_force.shape[1] // 3 - a.nearest.shape[1] + row, row // SIDES
    for lane in range(p.lanes * in_any_lane(p, a.nearest[w, row])):
        key, opposite = a.nearest[w, row][lane], a.nearest[w, row ^ 1][lane]
        # What seems an overlap on one side may be the far face of a thin part. Then only the better of the two counts.
        if key > 0 and (key >= opposite or not (_overlaps(key) or _overlaps(opposite))):
            other, twice = _named(key), False
            if probe > a.vertices + other:  # two edges that chose each other share one contact
                theirs = a.nearest[w, SIDES * (a.vertices + other) + 1 - row % SIDES][lane]
                twice = _named(theirs) == probe - a.vertices
            vertices, weights, normal, distance = meet(a, g, w, lane, probe, other)
            if distance < FAR and not twice:
                friction, edges = _friction(a, vertices[0], vertices[3]), ti.select(probe < a.vertices, 0, 1)
                contacts.record(
                    a, g, w, lane, slot, 4, vertices, weights, normal, distance, a.body_gap, friction, vec3(0), edges
                )
    for axis in ti.static(range(3)):
        a.contact_force[g, 3 * slot + axis] = p.Lanes(0)

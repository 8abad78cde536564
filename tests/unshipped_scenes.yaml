# Small scenes with the keys that no shipped scene uses, for tests/test_reader_properties.py to damage.
box:
  creature:
    body: {shape: box, size: [0.4, 0.1, 0.1], cells: [4, 1, 1]}
    pinned: [0]
    self_collision: true
    muscles:
      law: length
      cords: [{name: a, radius: [0.1, 0.1], points: &route [[0.2, 0, 0], [0.1, 0, 0], [0, 0, 0.02], [-0.2, 0, 0]]}]
  nerves: {rhythms: {a: {amplitude: 0.5}}}
  medium: {water: {law: thrust}}
  obstacles:
    - {shape: floor, position: [0, -1, 0]}
    - {shape: triangles, vertices: [[0, 1, 0], [1, 1, 0], [0, 1, 1]], faces: [[0, 1, 2]]}
    - {shape: mesh, file: text.off, position: [0, 0, 2]}
  props: [{body: {shape: ball, points: 12}, position: [1, 0, 0]}]
  solver: {method: jacobi}
  task: {kind: swim, turn: [0, 90]}
tets:
  creature:
    body: {shape: tets, vertices: &corners [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]], tets: [[0, 1, 2, 3]], anchors: [0, 1, 2]}
    vertex_masses: [1, 1, 1, 2]
    material: {damping: 0.01}
    springs: [{ends: [[0, 1], [1, 2]], stiffness: 100, lengths: [1, 1], actuators: [0, 1]}]
    muscles:
      fibres: {tet: [0], actuator: [0], direction: [[1, 0, 0]], stiffness: [1000], num_actuators: 1}
      polylines: [{points: [[0.1, 0.1, 0.1], [0.3, 0.2, 0.2]]}]
  nerves: {model: direct}
  ground: {slope: -5, bumps: [{height: -0.1, length: 1}]}
  task: {kind: travel}
shell:
  creature:
    body:
      shape: shell
      vertices: [[0, 0, 0], [0, 0, 0.1], [0.1, 0, 0], [0.1, 0, 0.1], [0.2, 0, 0]]
      triangles: [[0, 1, 2], [1, 3, 2], [2, 3, 4]]
      thickness: 0.02
    muscles: {cords: [{name: a, fibres: bending, curvature: 8, radius: [0.1, 0.1], points: *route}]}
  medium: {water: {}}
  solver: {method: cg}
  task: {kind: path, path: *route}
outline:
  creature:
    body: {shape: outline, points: [[0.2, 0], [0, 0.1], [-0.2, 0]], mirror: true, cells: 4, inflate: 0.05}
    muscles: {cords: [{name: a, fibres: oblique, radius: [0.1, 0.1], points: *route}]}
  task: {kind: swim}
planar:
  creature:
    body: {shape: planar, vertices: [[0, 0], [1, 0], [0, 1]], triangles: [[0, 1, 2]], rest_edges: [[1, 0, 0, 1]], centre: 0, forward: 1}
    springs: [{ends: [[0, 1]], law: strain, stiffness: 90, actuators: [0]}]
  nerves: {model: incremental}
  ground: {law: penalty}
  task: {kind: jump, shove: 1}
mesh:
  creature:
    body: {shape: mesh, file: text.off, thickness: 0.01}
    muscles: {cords: [{name: a, radius: [0.2, 0.2], points: *route}]}
  props: [{body: {shape: mesh, file: text.mesh}, position: [0, 1, 0]}]
  task: {kind: swim}

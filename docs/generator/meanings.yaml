# What each key means, by the pydantic class that declares it. `_` introduces the section. Links start from reference/.
# keys.py takes everything else from the classes, and prefers a field's own description to its entry here.

Scene:
  format: The version of the scene format. A file must give it.
  description: One line, for `view --list`.
  creature: The body, its material and its actuators.
  nerves: How actions become the actuators' levels.
  medium: Gravity and water.
  ground: "Endless ground. Write `ground: {}` for the defaults."
  obstacles: Rigid triangle meshes. The creature must start clear of them.
  props: Free, passive soft bodies.
  solver: The time step and the accuracy.
  randomise: Ranges for domain randomisation.
  task: What is observed and rewarded. Leave it out if you bring [your own task](../tasks.md).
  controller: What `view` and `evaluate` play.
  training: What `train` does by default.
  camera: The viewer's first view.
Placed:
  position: Where its origin is in the world, in m.
  rotation: Degrees about the fixed x, y and z axes, in that order. It is turned first, and then moved.
Creature:
  _: In its own frame, a creature faces +x with +y up.
  body: Its shape.
  material: The material of the whole body.
  regions: Parts with another material. Where two overlap, the last counts.
  muscles: Muscle fibres and the nerve cords that drive them.
  springs: Springs between its vertices, after any that the shape brings.
  cables: Cables, after any that the shape brings.
  cavities: Pressurised cavities, after any that the shape brings.
  energies: By name, the keys of each [energy that you have registered](../architecture.md#add-a-force-law).
  elastic: With `false`, only springs hold the body, and its elements give only mass and a surface. By default the shape decides.
  vertex_masses: A mass in kg for each vertex, in place of those that follow from the density.
  payloads: Extra masses fixed to the body.
  pinned: Vertices that stay put unless `move_pins` moves them. Give a selection, a list of selections or a list of vertex indices.
  colour: Red, green and blue.
  self_collision: Whether its own parts [collide with each other](../physics.md#contact-between-bodies). Separate pieces of one mesh always do.
  self_friction: The friction coefficient between its own parts.
Box:
  _: A box, centred on the origin. With an even number of cells, its mesh is symmetric.
  size: Its sides, in m.
  cells: Cells along each side, up to 200,000 in all. The boxes of all props may have 2,000,000.
Ball:
  radius: In m.
  points: The number of vertices on its surface.
TetMesh:
  _: A solid whose tets are listed in the scene.
  vertices: Positions, in m.
  tets: Vertex indices from 0, wound either way.
  anchors: The vertices to which the body frame is fitted.
Shell:
  _: A thin sheet of triangles. With `tets` on the same vertices, it is a solid with fins. It may have 10,000,000 hinges.
  vertices: Positions, in m.
  tets: Vertex indices from 0, wound either way.
  triangles: Vertex indices from 0. The front is the side from which the first triangle runs anticlockwise, and the others are wound to match. The back is drawn paler.
  thickness: In m, for all triangles or for each.
  bending_factor: A factor on the rigidity of a plate of that thickness.
  anchors: The vertices to which the body frame is fitted.
MeshFile:
  file: A [mesh file](../meshes.md), relative to the scene file.
  scale: Metres per unit of the file. For 3MF, the default is the unit that it declares.
  up: The file's axis that points up. For 3MF, the default is z.
MeshBody:
  rotation: Degrees about x, y and z, applied after `up`, to make it face +x. Cords are given in the frame that results.
  fill_size: The edge length of the tets that fill a surface, in m.
  thickness: Makes the surface a shell this thick, in m, in place of filling it.
Outline:
  _: A sheet or an inflated solid, as [the designer](../designer.md) draws it.
  points: Up to 500 corners, as `[x, z]` in m, in order either way round.
  mirror: Whether the points are one side only, and their reflection in z = 0 is the other.
  cells: The number of edges in a body length. The mesh is constrained Delaunay, and leaves out detail under a tenth of an edge.
  thickness: The thickness of the sheet, or of the solid's rim, in m.
  inflate: Above 0, the body is two layers of tets with elliptical sections, and this much thicker where it is widest, in m.
  bending_factor: A factor on a sheet's rigidity.
Planar:
  _: >-
    Neo-Hookean triangles in the plane z = 0, with the creature's `springs` as muscles. A muscle spring moves the body
    well if its stiffness is at least about Young's modulus times the thickness.
  vertices: Positions as `[x, y]`, in m.
  triangles: Vertex indices from 0, wound either way.
  thickness: In m, for all triangles or for each. It scales mass and stiffness alike.
  rest_edges: A rest shape that differs from the pose. For each triangle, give x and y of the two edges from its first corner.
  centre: The vertex at the origin of its local frame. By default, the one nearest the middle.
  forward: The vertex at which that frame points. By default the frame points along +x.
PlanarMesh:
  _: >-
    Masses and springs from a flat OBJ file. Draw the body in Blender's front, top or side view, and export it with the
    default axes. Every edge becomes a spring, loose ones too, and larger faces are cut into triangles. Keep the
    triangles near equilateral, or muscles can turn them inside out. Its lowest point is put at y = 0.
    `scenes/creatures/` has examples.
  file: The OBJ file, relative to the scene file.
  groups: An OBJ file whose vertices are the centres of muscle groups. Each spring belongs to the nearest. Without it, the body is passive.
  scale: Metres per unit of the files.
  mass: The total in kg, shared out by the length of each vertex's shortest spring.
  stiffness: Each spring's stiffness, in N/m.
  damping: Each spring's damping, in N s/m.
  reach: The share of its length by which a muscle can shorten or lengthen.
_Elastic:
  youngs_modulus: Young's modulus, in Pa. Give it with `poissons_ratio`, in place of `stiffness` and `volume_stiffness`.
  poissons_ratio: Poisson's ratio, from 0 to below 0.5.
Material:
  density: In kg/m³.
  stiffness: "`k_p` of the [corotational energy](../physics.md#solids), in Pa."
  volume_stiffness: "`k_v` of the volume energy, in Pa."
  damping: Rayleigh damping's factor on the tets' stiffness, in s.
  mass_damping: Rayleigh damping's factor on the tets' mass, in 1/s. It does not act on payloads.
  law: The tets' material law. Use `neo_hookean` for rubber at large strain.
RegionMaterial:
  _: >-
    A region takes the elements whose centroids are in its `box`, or those of its `group`. With neither, it is the group
    of its own name. Keys that are left out keep the creature's values.
  density: In kg/m³.
  stiffness: "`k_p`, in Pa."
  volume_stiffness: "`k_v`, in Pa."
  damping: Rayleigh damping's factor on stiffness, in s.
  mass_damping: Rayleigh damping's factor on mass, in 1/s.
MaybeSelection:
  box: The lowest and the highest corner of a box in the body's own frame, faces included.
  group: A named group of the mesh file, or a region of a built-in body.
Selection:
  _: Vertices, chosen by `box` or by `group`. A name alone is short for a group. A selection that holds nothing is an error.
Payload:
  _: A load with weight and inertia, but no volume or stiffness.
  mass: In kg, shared equally by the selected vertices.
Muscles:
  law: The [law of contraction](../physics.md#muscles-and-nerves).
  stiffness: The fibres' stiffness `k`, in Pa.
  strength: Factors on that stiffness, or on a bending cord's curvature, by cord name or group.
  falloff: At the edge of a cord's reach, excitation is `exp(-falloff)` times the cord's.
  cords: Nerve cords, after any that the shape brings.
  fibres: Fibres listed one by one.
  polylines: Polyline muscles, after any that the shape brings.
  spread: The `sigma` of the polylines' Gaussian weights, in m. By default, 8% of the body length.
Cord:
  name: The name by which `rhythms` and `strength` refer to it.
  group: A name that it shares with similar cords.
  points: 4, 7, 10, ... Bezier control points in the body's own frame, from the end where the signal starts.
  radius: How far it reaches at each end, in m.
  fibres: The direction of the [fibres](../physics.md#muscles-and-nerves) that it drives.
  curvature: For `bending` fibres, the curvature at full excitation, in 1/m. A positive one curls the shell towards its front.
Fibres:
  _: Muscle fibres that were embedded by another program, with one entry in each list for each fibre. Only `Simulation.step` drives them.
  tet: The tet that holds the fibre.
  actuator: The actuator that drives it, counted from the first after the cords' segments.
  direction: Its direction at rest.
  stiffness: In Pa.
  num_actuators: The number of actuators that these fibres add.
PolylineFibre:
  _: A [polyline muscle](laws.md#muscles) in a body of tets. Each segment is an actuator.
  name: The name by which goals refer to it.
  group: Each group's weights add up to 1 in every tet.
  points: 2 to 1,001 points, in the body's own frame.
Springs:
  _: Springs between the vertices of any body. Their actuators come after those of the cords, the fibres and the shape's own springs.
  ends: Pairs of vertex indices.
  stiffness: In N/m, or in J under the `strain` law.
  damping: In N s/m.
  law: See [the two laws](laws.md#springs).
  lengths: A length in m for each spring. By default, the distances at rest.
  actuators: An actuator's number for each spring, which makes them muscles. Springs with the same number, in any entry, contract together.
  relaxed: The rest length at level 0, as a multiple of the length.
  contracted: The rest length at level 1, as a multiple of the length.
Cable:
  name: Its name in `model.actuator_names`.
  points: 2 to 1,000 points inside the body, in its own frame. The cable runs straight between them, so give enough to follow the bend.
  max_tension: The tension at level 1, in N.
Cavity:
  _: Its wall is the smallest closed surface around the point, of a solid or a shell, so seal any inlet.
  name: Its name in `model.actuator_names`.
  point: Any point in the void, in the body's own frame.
  max_pressure: The gauge pressure at level 1, in Pa. Below 0 it is a vacuum, and a wall that closes on itself needs `self_collision`.
Nerves:
  model: The [action model](laws.md#nerves). `direct`, `incremental` and `groups` are for [muscles without cords](laws.md#motors).
  step: For `incremental`, the largest change in one control step, as a share of a muscle's length.
  modulation: How far an action of 1 shifts each of a cord's commands.
  smoothing: The time constant, in s, with which the shifts, or `direct` levels, follow the actions.
  rhythms: The central pattern, by cord name or group. A name takes precedence over its group. Other cords have no pattern.
Modulation:
  mu: The shift of the signal at the cord's start.
  alpha: The shift of `alpha`. It is small because it compounds over 50 segments.
  beta: The shift of `beta`.
  kappa: The shift of `kappa`.
Rhythm:
  pulse: The length of the triangular pulse, in s. It is SoftCon's theta 1.
  amplitude: The pulse's height, or theta 2.
  period: The time between pulses, in s, or theta 3.
  delay: When the first pulse starts, in s.
  alpha: The share of its signal that a segment takes from the one before in each pass.
  beta: The share that it keeps. `alpha + beta` may not exceed 1.
  kappa: Passes in each control step, which set the wave's speed.
Medium:
  gravity: In m/s².
  water: "Write `water: {}` for the defaults."
Water:
  law: The [force law](laws.md#water).
  density: In kg/m³.
  current: The water's velocity, in m/s.
  surface: Whether the water ends at y = 0, with air above.
  drag: For `thrust`, up to 8 rows of the angle of attack and `C_d`. The curve is the same on both sides.
  thrust: For `thrust`, up to 8 rows of the angle of attack and `C_t`, which has the angle's sign.
Ground:
  _: Endless ground, which meets only the vertices of the creature and the props. It costs far less than a `floor` obstacle.
  law: See [the two laws](laws.md#ground). Under `coulomb`, bodies must start above the ground.
  friction: The Coulomb coefficient. With `forward` or `backward`, it is the one for sliding sideways.
  forward: The creature's coefficient when it slides head first.
  backward: The creature's coefficient when it slides tail first.
  stiffness: For `penalty`, the spring at each vertex, in N/m.
  drag: For `penalty`, in N s/m for each metre of depth in the layer.
  layer: For `penalty`, the height within which the drag acts, in m.
  slope: Degrees, rising towards +x, through the origin.
  bumps: Up to 8 trains of bumps along x, which are added together.
  colour: Red, green and blue.
Bumps:
  height: In m. Below 0 they are dips.
  length: The distance from one bump to the next, in m.
  shift: The x at which one begins, in m.
Obstacle:
  friction: The Coulomb coefficient against the creature and the props.
  colour: Red, green and blue.
  opacity: 1 is opaque.
Bottle:
  body_radius: The radius of the wide part, in m.
  body_height: The height of the wide part, in m.
  shoulder_height: The height over which it narrows, in m.
  neck_radius: In m.
  neck_length: In m.
  sides: Facets around it.
Valley:
  path: Bezier control points down the middle of the passage, half its height above its floor.
  width: In m.
  height: In m.
Floor:
  _: A square at y = 0.
  size: Its side, in m.
Pillar:
  radius: In m.
  height: In m.
  sides: Facets around it.
TriangleMesh:
  vertices: Positions, in m.
  faces: Vertex indices from 0. The surface may be open or closed.
Prop:
  _: A free, passive soft body. It feels gravity, water, ground and obstacles, and collides with the creature and other props.
  body: Its shape. It must start clear of everything else.
  material: As for the creature.
  friction: The Coulomb coefficient against the creature. Two props use the mean of theirs, and an obstacle uses its own.
  colour: Red, green and blue.
Solver:
  method: The [global solve](../physics.md#time-stepping).
  accuracy: "`high` has quadratic tets and second-order steps, for [real materials](../physics.md#accuracy)."
  control_rate: Control steps per second.
  substeps: Time steps in each control step.
  tolerance: The largest last correction of a step, [relative to its acceleration](../physics.md#convergence).
  max_iterations: The most iterations in one implicit step.
  iterations: If you give it, every step takes this many iterations, whatever the tolerance. Otherwise it is not used.
  inner_iterations: If you give it, each solve by `cg` or `jacobi` takes this many. Otherwise they take enough to leave 10% (`cg`) or 30% (`jacobi`) of the error in any mode, up to 200.
  damping: A factor on the velocities in each time step. At high accuracy the default is 1.
  exact_turns: Accepted for older scenes. It has no effect, because a body's rotation is always solved for exactly.
  contact_gap: The distance kept between bodies and obstacles, in m. By default, 0.4% of the body length. Between bodies it is at most 6% of a typical edge.
Randomise:
  _: >-
    Each key is `[lowest, highest]`. An environment draws it uniformly at every reset, from the episode's seed, in
    training and evaluation alike. A bare `Simulation` draws only when you call `randomise`.
  stiffness_scale: A factor on the creature's material and passive springs.
  density_scale: A factor on its mass, without payloads.
  muscle_scale: A factor on the strength of its muscles, cables and cavities.
  friction_scale: A factor on every friction coefficient.
  prop_density_scale: A factor on the props' mass.
  gravity: In m/s², in place of the scene's.
  current: The water's velocity in m/s, in place of the scene's.

TaskSection:
  seconds: &limit The time limit, in s.
  averaging: The seconds over which the mean velocity is taken. A whole number of strokes is best.
  shove: The speed in BL/s of one shove in a random direction, between 10% and 40% of the way through the episode.
  reward: The reward's weights.
Reward:
  _: >-
    Each key is the weight of a term, or the factor `s` in a term's exponent. The first three terms are SoftCon's eq. 16.
    The paper gives no weights, so these are ours.
  speed: Weight of `exp(-s abs(target speed - v))`, where `v` is the mean velocity along the target, in BL/s.
  speed_sharpness: "`s` in that term."
  direction: Weight of `exp(-s d^2)`, where `d` is the distance between the unit vectors of the target and the mean velocity.
  direction_sharpness: "`s` in that term."
  upright: Weight of `exp(-s angle)`, for the angle in radians between the body's up and the world's.
  upright_sharpness: "`s` in that term."
  heading: Weight of `1 - angle / pi`, for the angle between the body's forward axis and the target.
  progress: Weight of the step's velocity along the target. Unlike the exponentials, it still has a slope for a creature that is stuck.
  effort: Weight of minus the mean squared action.
  finish: Paid once, for a success that ends the episode, in place of the rewards that ending forgoes.
GraspReward:
  wrap: Weight of the mean of `exp(-gap to the ball / its radius)` over the arms' surface vertices.
  hold: Paid at each step while the ball is held.
  carry: Weight of the ball's velocity along the target, up to the task's `speed`, while it is held.
SwimTask:
  _: Swim at a target velocity, which is drawn for each episode.
  speed: The target's lowest and highest speed, in BL/s.
  turn: The least and greatest angle between the target and the scene's heading. By default, any direction.
EscapeTask:
  _: Leave a bottle.
  speed: The target speed, in BL/s.
  obstacle: The bottle's index in `obstacles`.
  tilt: The greatest angle by which a start faces away from the mouth.
PathTask:
  _: Follow a path to its end.
  speed: The target speed, in BL/s.
  path: Bezier control points in the world, in m.
  stray: The distance from the path at which the episode fails, in BL. Before the path begins, the distance at the start is allowed too.
  lookahead: The distance along the path to the point aimed at, in BL.
GraspTask:
  _: >-
    Wrap a prop in the arms and carry it off. The ball counts as held while the arms surround it. Take the arms' surface
    vertices within 1.5 radii of its centre. Seen from there, the *opening* is the greatest angle from any of 256 even
    directions to the nearest such vertex, and it must be under 75 degrees. So a ball that is batted, or pushed from one
    side, is not held. A prop of another shape counts as the sphere around it.
  speed: The target speed, in BL/s.
  prop: The ball's index in `props`.
  region: The part of the body that must hold it.
  scatter: The ball starts up to this far from its place in the scene, in BL.
  distance: How far it must be carried in a straight line, in BL. One control step without a hold resets the distance.
FetchTask:
  _: Swim to a prop that starts out of reach, and then carry it off as in `grasp`. The prop's place in the scene is the *cradle*, where the arms should hold it. Training episodes last at most 6 s, and many start with the ball near the cradle.
  scatter: In training, the scatter of those starts that have the ball near the cradle, in BL.
  away: The least and greatest distance from the creature's centre to the ball at the start, in BL.
FetchReward:
  approach: Weight of the speed at which the ball nears the cradle, in BL/s.
  wrap: Weight of the same term as in `grasp`. Here it fades as the ball gets further than 0.1 BL from the cradle, and so do `hold` and `carry`.
  aim: Weight of `1 - angle / pi`, for the angle between the arms and the direction of the ball.
LandTask:
  seconds: *limit
  scatter: The body starts up to this far above the ground, in BL.
  shove: The speed of each shove, in BL/s, in a random direction.
  shoves: The episode is cut into this many equal parts, with one shove in each.
  lean: The cost of each second spent on its side. Upside down it costs twice that.
  refresh: With muscle groups, the control steps between readings of the springs.
WalkTask:
  _: Walk along +x, as a planar body.
  speed: The least mean speed that counts as success, in BL/s.
  pace: The mean speed that pays best, in BL/s. Distance beyond it counts against the reward.
  reward: "`end` pays the distance once, at the end. `distance` pays the distance so far at every step. `speed` pays each step's speed."
JumpTask:
  _: Jump, as a planar body.
  height: The height that its lowest point must clear, in BL.
_GaitTask:
  seconds: *limit
  scatter: The body starts up to this far from its place along each axis, in BL.
  turn: It starts turned by up to this many degrees about y.
TravelTask:
  _: Go straight ahead.
  distance: The distance that its centre must cover along its first heading, in BL.
TargetsTask:
  _: Reach targets that appear one after another, in any level direction.
  count: The number of targets.
  spacing: The least and greatest distance from one to the next, in BL.
  radius: How near its nose must come, in BL.
StuntTask:
  clearance: How far its lowest point must rise above the water, in BL.
  style: Rewards for how it flies.
LeapTask:
  _: "Leap from the water. Like the other stunts, it needs `medium.water.surface: true` and a start under water."
Style:
  _: Weights on how a stunt is flown. A weight below 0 asks for the opposite.
  height: Weight of the greatest rise of its centre.
  spin: Weight of the most revolutions in one flight.
  level: Weight of 1 less the sine of its pitch, at the top of its highest flight.
  entry: Weight of the cosine between its heading and its path as it comes down.
  upright: Weight of 1 less the sine of its roll, at the top.
  effort: Weight of its muscles' mean level, summed over its seconds in the air.
SomersaultTask:
  _: Leap, and turn end over end.
  revolutions: The turns that it must make in one flight.
BallTask:
  _: Leap, and knock a prop down by its own diameter.
  prop: The ball's index in `props`.
LetterTask:
  _: A solid body on the ground succeeds by meeting every demand that is given. The name in brackets is the measure's key in `info`.
  seconds: *limit
  scatter: The body starts sliding at up to this many BL/s along x and z.
  forces: Pushes and pulls. The QPCC controller knows each while it acts.
  volume: The largest share by which its volume may ever change (`volume_change`).
  tilt: The most that it may lean at the end (`tilt`, `most_tilt`). After a jump it must also be on the ground.
  follow: Where its centre of mass should be, seen from above, in m from its start.
  stray: The furthest that it may ever be from there, in BL (`strayed`).
  clear: The height that its lowest point must reach, in BL (`cleared`).
  turn: The angle that it must turn about y while off the ground (`turned`).
  travel: The distance that it must go along +x, in BL (`travelled`, `furthest`).
  back: The distance that it must then come back, in BL.
  feet: Parts that must each leave the ground.
  lift: The height that the lowest point of each foot must reach, in BL (`lifted`).
Force:
  part: Where it acts.
  force: In N, as a function of the time since `start`.
  start: When it begins, in s.
  seconds: How long it lasts. By default, to the end.
Part:
  at: The box's centre, in m.
  size: The box's sides, in m.
Signal:
  _: A vector that varies in time. It is the sum of whichever of these terms are given.
  value: A constant.
  per_second: A ramp.
  amplitude: A sine's amplitude.
  period: The sine's period, in s.
  keys: A path through rows of `[time, x, y, z]`, eased by half cosines.
  repeat: Whether the keys repeat. Each round starts where the last ended, as footsteps do.
  delay: The signal's time stays at 0 for this many seconds.
ReachTask:
  _: Bring a pinned arm's tip to a random target.
  seconds: *limit
  tip: The vertices of the tip.
  distance: A target's least and greatest distance from the base, in BL.
  angle: The greatest angle between a target and the arm at rest, seen from the base.
  tolerance: How near the tip must end, in BL.
BendTask:
  _: Turn a pinned finger's tip to one random angle after another.
  seconds: *limit
  tip: The vertices of the tip.
  angles: The least and greatest target angle, clockwise about the body's z.
  count: The number of targets. Each lasts an equal part of the episode.
  tolerance: How near each angle the tip must be as its time ends, in degrees.
LiftTask:
  _: >-
    Pick up one of the props with a gripper on a moving base. `approach` pays half the speed at which the fingers near
    the object, and `carry` the speed at which the object nears the goal, both over `speed`. `grip` and `hold` pay the share
    of the fingers that touch, times up to 0.2 for having the object between them, and up to 1 for having it at the goal.
  seconds: *limit
  height: How far the object must rise, in BL.
  scatter: The gripper starts up to this far to each side of it, in BL.
  speed: The base's speed at an action of 1, in BL/s.

ControllerSettings:
  policy: A controller's file, relative to the scene file. With none, the central pattern plays alone.
  alternatives: More controller files, by name. The viewer's `P` key switches between them.
  qpcc: "[Goals for an optimiser](../letters.md#goals), in place of a policy."
Qpcc:
  contacts: "`static` assumes that no contact slides or breaks, which makes the problem a plain QP."
  patches: The grid of contact patches along x and z, up to 16 in all.
  horizon: The length of the predicted step, in control steps.
  budget: The most QPs in a frame.
  effort: The cost of the mean squared level.
  smoothing: The cost of the levels' mean squared change in a frame.
  points: Parts for goals to name. `centre` (of mass) and `support` (the lowest vertices) are built in.
  relaxed: Names or groups of fibres that may not contract.
  goals: Goals that hold throughout, timed from the episode's start.
  phases: Phases, in order. The last goes on to the end, unless they repeat.
  repeat: Whether the first phase follows the last.
_VectorGoal:
  weight: The cost of the squared error in acceleration, in units of gravity, for each world axis. 0 frees that axis.
  damping: How fast an error in velocity is removed, in 1/s.
LinearMomentum:
  _: Bring the centre of mass to rest above a point, at its height in the scene's pose (Tan et al., eqs. 12 and 13).
  over: The point's name.
  target: An offset from there, in m.
  stiffness: &approach How fast the target is approached, in 1/s². With `1 / dt^2`, and a `damping` of `1 / dt`, it is asked for at the very next step.
AngularMomentum:
  _: Change the angular momentum about the centre of mass by `rate`, plus `damping` times what it lacks of `target` (eq. 14).
  target: In N m s.
  rate: In N m.
BaseArea:
  _: Grow the area of the faces that start on the ground by `rate`, plus `gain` times what it lacks of `target` (eq. 15).
  weight: The cost of the squared error.
  target: As a multiple of the area at rest.
  rate: In 1/s.
  gain: In 1/s.
Position:
  _: Bring a point to a target, as a damped spring would (eq. 17).
  of: The point's name.
  relative_to: Another point, whose position is subtracted.
  target: An offset from where it is in the scene's pose, in m.
  stiffness: *approach
Velocity:
  _: Give a point a velocity (eq. 18).
  of: The point's name.
  relative_to: Another point, whose velocity is subtracted.
  target: In m/s.
Footing:
  _: Keep a point where the ground's force would cancel the torque of the task's forces.
  of: The point's name.
  stiffness: *approach
Phase:
  name: Its name.
  seconds: It ends after this long.
  until: It ends on this event, if that comes first.
  goals: Further goals, timed from the phase's start.
  relaxed: Further fibres that may not contract.
Training:
  method: The [learner](../training.md#choose-a-learner).
  preset: One of [PPO's presets](settings.md#ppo).
  settings: Changes to [the learner's settings](settings.md).
Camera:
  distance: In BL.
  azimuth: Degrees about +y. At 0, the camera is on the +z side.
  elevation: Degrees above the horizontal.
  follow: Whether it follows the creature, backing away to keep all of it in view.
  look_at: A point in the world. By default, the creature's centre of mass.

PpoSettings:
  _: >-
    The preset `paper` follows section 4 and table 2 of SoftCon, with no schedule and no extra losses. The preset `rojas`
    has no critic, and Rojas et al.'s 10 epochs on the whole batch at a constant rate. Its other values are ours. A blank
    cell is the default.
  num_envs: &batch Environments in the batch. Multiples of 16 are fastest.
  rollout_steps: Steps in each environment between updates.
  stagger_steps: &stagger Each environment restarts once within this many steps, so that episodes do not run in step. 0 turns it off.
  refinement: Every other rollout has this many times the scene's substeps, so that no gait relies on the integrator's damping.
  handover: One of the scene's `controller.alternatives`. That policy plays for a random time before each rollout, so that this one learns to take over from it. Its steps do not count towards the budget.
  term_weights: >-
    Factors on the reward's terms while it learns, as in `--set 'term_weights={"lean": 5}'`. The log has the task's own reward.
  success_bonus: Added to the reward that it learns from, at the end of each successful episode.
  network: The actor. The choices other than `mlp` are [for muscle groups](#genetic-algorithm).
  critic: With `false`, a rollout is one episode of `rollout_steps`, whatever the time limit. Every step's advantage is its episode's standardised return (Rojas et al., eqs. 1 to 3), and `gamma`, `gae_lambda` and `stagger_steps` are unused.
  hidden: &hidden Widths of the tanh layers, in the actor and in the separate critic.
  initial_log_std: The exploration noise at the start. It is learned for each action, and does not depend on the state.
  final_log_std: A ceiling on the noise falls linearly to this, so that the final policy does not rely on noise.
  observation_clip: &clip The limit on normalised observations, in standard deviations.
  observation_gains: &gains Whether to scale the normalised observations by the task's gains. With equal gains, a swimmer's many vertices drown its target, and steering takes several times as long to learn.
  group_gain: &group Each action gains this times the mean output of its group, such as `mu` on all eight inner cords. Independent noise on eight arms nearly cancels, so without it the octopus does not learn to set its speed.
  gamma: The discount per control step. Time limits are bootstrapped from the critic, and terminations are not.
  gae_lambda: The lambda of generalised advantage estimation.
  epochs: Passes over each rollout. The learner's time grows with this and with `hidden`, so watch `simulator_share` in the log.
  minibatch: Samples in each gradient step.
  learning_rate: Adam's rate at the start.
  final_learning_rate_fraction: &decay The rate falls linearly to this fraction at the end of the budget.
  clip: The limit on the probability ratio.
  target_kl: An update stops at the first minibatch whose KL divergence is above this.
  max_gradient_norm: The limit on the actor's gradient, and separately on the critic's.
  entropy_weight: A bonus for exploration.
  bound_weight: &bound A penalty on the squared excess of the mean actions over -1 to 1, summed over actions.
  smoothness_weight: A penalty on the squared change of the mean actions between steps, summed over actions. Raise it against jitter.
ShacSettings:
  _: The log has `gradient_norm` in place of PPO's `kl` and `clip_fraction`.
  num_envs: *batch
  horizon: Steps in each window, which one gradient spans. An environment whose episode ends waits for the next window.
  stagger_steps: *stagger
  hidden: *hidden
  initial_log_std: The exploration noise at the start.
  final_log_std: The exploration noise at the end of the budget.
  observation_clip: *clip
  observation_gains: *gains
  group_gain: *group
  gamma: The discount per control step.
  td_lambda: The lambda of the critic's targets.
  learning_rate: Adam's rate, on a gradient of unit length.
  critic_learning_rate: Adam's rate for the critic.
  final_learning_rate_fraction: *decay
  momentum: Adam's momentum.
  critic_weight: The weight of the critic's value at a window's end. The paper's is 1, but on the octopus and the lamprey every weight that we tried slowed learning.
  critic_steps: The critic's gradient steps in each round.
  critic_memory: The number of recent windows that the critic learns from.
  outlier: Each environment's gradient with respect to its actions is clipped to this times the batch's median.
  bound_weight: *bound
GeneticSettings:
  _: >-
    Each generation is one batch. Its best member survives unchanged and is the saved policy, and the rest are mutants of
    the best few. The log has every tenth percentile of the returns.
  network: For muscle groups, `global` is one layer of 8 ReLU units that sees every spring. `distributed` gives each group 8 units that see its own springs. `communicating` adds a weighted sum of its neighbours' units at the reading before. Any other body gets `linear`.
  population: The first generation is uniform from -1 to 1, or with `--init`, mutants of that policy.
  parents: How many of the best members breed.
  mutation: The largest change to each parameter.
  episodes: Episodes for each member. All members meet the same ones, drawn anew each generation. Raise it for a chaotic gait.
  horizon: &scored The seconds of each episode that are scored. By default, all.
  strain: The change in a spring's length that the network sees as 1.
OptimiserSettings:
  population: Candidates in a round. Multiples of 16 are fastest.
  step: Annealing's largest change to a parameter. CMA-ES starts at twice this, and the simplex at five times.
  temperature: Annealing's first temperature.
  cooling: The factor by which it cools.
  chains: Independent annealing chains, which share the population.
PolicySearchSettings:
  _: >-
    `cma`, `annealing` and `simplex` raise the return of a linear policy, starting from zero. It reads the observations
    with the task's highest gain, normalised by 100 steps of random actions. CMA-ES keeps a diagonal covariance and
    saves its mean. The simplex takes up to 3,000 parameters.
  episodes: Episodes for each candidate. CMA-ES and annealing meet new ones in each round. The simplex meets the same ones throughout, so raise this if they vary.
  horizon: *scored
GaitSettings:
  _: "`cma`, `annealing` and `simplex` use these settings where they [learn open-loop gaits](../gaits.md)."
  basis: How each actuator's control function is represented. `frequency` has a mean, and an amplitude and a phase for each harmonic.
  period: The seconds after which a control function repeats.
  nodes: Parameters in each function. `frequency` takes an odd number, rounding down.
  opposed: Whether actuator 2k + 1 is one minus actuator 2k.
  symmetric: Whether a ray's or a dolphin's two sides move alike, except in turns.
  seconds: A trial's length.
  speed: The speed asked for, in BL/s. A sharp turn asks for half.
  goal_weight: Weight of the squared miss of the goal point, or of the turn, as a share of what was asked.
  speed_weight: Weight of the squared relative error of the mean speed.
  style_weight: Weight of tilting and swinging away from the first posture.
  slope_weight: Weight of the functions' first derivatives, averaged over time and actuators (Grzeszczuk and Terzopoulos, eq. 3).
  curvature_weight: Weight of their second derivatives.
  modes: Fourier modes kept for each actuator when a gait is abstracted.
  threshold: A mode is dropped if it is below this share of the strongest.
  rounds: Rounds spent on each gait of a repertoire.
  wide_turn: The rate asked of a wide turn, in degrees per second.
  sharp_turn: The rate asked of a sharp turn.
  pitch_turn: The rate asked of a dive or a climb.
  slots: The number of gaits in a macro.
  longest: The most seconds that each may last.
  horizon: The seconds of a stunt's episode that are scored. By default, all.
  refinement: Above 1, each macro is also tried with this many times the scene's substeps, and scores the mean of the two.
  macro_chains: Annealing chains for a macro.
  episodes: The number of starts from which each macro is tried.

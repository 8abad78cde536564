"""The Gymnasium IDs. An ID's version rises when its results change."""

import gymnasium

# Each one's scene, and the time limit of its task in control steps.
_IDS = {
    "SoftBody/OctopusSwim-v0": ("octopus_swim", 300),
    "SoftBody/OctopusBottle-v0": ("octopus_bottle", 600),
    "SoftBody/OctopusBottleTight-v0": ("octopus_bottle_tight", 600),
    "SoftBody/OctopusValley-v0": ("octopus_valley", 1200),
    "SoftBody/OctopusGrasp-v0": ("octopus_grasp", 300),
    "SoftBody/OctopusFetch-v0": ("octopus_fetch", 900),
    "SoftBody/LampreySwim-v0": ("lamprey_swim", 300),
    "SoftBody/StarfishSwim-v0": ("starfish_swim", 300),
    "SoftBody/StingraySwim-v0": ("stingray_swim", 300),
    "SoftBody/CuttlefishSwim-v0": ("cuttlefish_swim", 300),
    "SoftBody/EelObstacles-v0": ("eel_obstacles", 900),
    "SoftBody/BipedWalk-v0": ("biped_walk", 300),
    "SoftBody/BipedJump-v0": ("biped_jump", 120),
    "SoftBody/TetrapusWalk-v0": ("tetrapus_walk", 300),
    "SoftBody/TetrapusRough-v0": ("tetrapus_rough", 300),
    "SoftBody/WormWalk-v0": ("worm_walk", 300),
    "SoftBody/SnakeCrawl-v0": ("snake_crawl", 300),
    "SoftBody/SharkSwim-v0": ("shark_swim", 300),
    "SoftBody/RaySwim-v0": ("ray_swim", 300),
    "SoftBody/SharkTargets-v0": ("shark_targets", 1800),
    "SoftBody/DolphinLeap-v0": ("dolphin_leap", 300),
    "SoftBody/DolphinSomersault-v0": ("dolphin_somersault", 300),
    "SoftBody/DolphinBall-v0": ("dolphin_ball", 300),
    "SoftBody/LetterHExercise-v0": ("letter_h_exercise", 120),
    "SoftBody/LetterIBalance-v0": ("letter_i_balance", 100),
    "SoftBody/LetterFSlide-v0": ("letter_f_slide", 100),
    "SoftBody/LetterIJump-v0": ("letter_i_jump", 72),
    "SoftBody/LetterTTwist-v0": ("letter_t_twist", 72),
    "SoftBody/LetterORoll-v0": ("letter_o_roll", 252),
    "SoftBody/LetterICrawl-v0": ("letter_i_crawl", 120),
    "SoftBody/LetterIInchworm-v0": ("letter_i_inchworm", 120),
    "SoftBody/LetterXWalk-v0": ("letter_x_walk", 120),
    "SoftBody/TrunkReach-v0": ("trunk_reach", 60),
    "SoftBody/PneunetBend-v0": ("pneunet_bend", 135),
    "SoftBody/GripperLift-v0": ("gripper_lift", 90),
}
SCENES = {name: scene for name, (scene, _) in _IDS.items()}


class _RegisteredLimit(int):
    """Tells an ID's own limit from one that a caller chose, so that another scene or task keeps its own."""


def register_environments() -> None:
    for name, (scene, limit) in _IDS.items():
        gymnasium.register(
            name,
            entry_point="taichi_softbody.envs:SoftBodyEnv",
            vector_entry_point="taichi_softbody.envs:SoftBodyVectorEnv",
            max_episode_steps=_RegisteredLimit(limit),
            kwargs={"scene": scene},
        )

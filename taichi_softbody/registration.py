"""The Gymnasium IDs. An ID's version rises when its results change."""

import gymnasium

SCENES = {
    "SoftBody/OctopusSwim-v0": "octopus_swim",
    "SoftBody/OctopusBottle-v0": "octopus_bottle",
    "SoftBody/OctopusValley-v0": "octopus_valley",
    "SoftBody/OctopusGrasp-v0": "octopus_grasp",
    "SoftBody/LampreySwim-v0": "lamprey_swim",
    "SoftBody/StarfishSwim-v0": "starfish_swim",
    "SoftBody/StingraySwim-v0": "stingray_swim",
    "SoftBody/CuttlefishSwim-v0": "cuttlefish_swim",
    "SoftBody/EelObstacles-v0": "eel_obstacles",
    "SoftBody/BipedWalk-v0": "biped_walk",
    "SoftBody/BipedJump-v0": "biped_jump",
    "SoftBody/TetrapusWalk-v0": "tetrapus_walk",
    "SoftBody/TetrapusRough-v0": "tetrapus_rough",
    "SoftBody/WormWalk-v0": "worm_walk",
    "SoftBody/SnakeCrawl-v0": "snake_crawl",
    "SoftBody/SharkSwim-v0": "shark_swim",
    "SoftBody/RaySwim-v0": "ray_swim",
    "SoftBody/SharkTargets-v0": "shark_targets",
    "SoftBody/DolphinLeap-v0": "dolphin_leap",
    "SoftBody/DolphinSomersault-v0": "dolphin_somersault",
    "SoftBody/DolphinBall-v0": "dolphin_ball",
    "SoftBody/LetterHExercise-v0": "letter_h_exercise",
    "SoftBody/LetterIBalance-v0": "letter_i_balance",
    "SoftBody/LetterFSlide-v0": "letter_f_slide",
    "SoftBody/LetterIJump-v0": "letter_i_jump",
    "SoftBody/LetterTTwist-v0": "letter_t_twist",
    "SoftBody/LetterORoll-v0": "letter_o_roll",
    "SoftBody/LetterICrawl-v0": "letter_i_crawl",
    "SoftBody/LetterIInchworm-v0": "letter_i_inchworm",
    "SoftBody/LetterXWalk-v0": "letter_x_walk",
}


def register_environments() -> None:
    for name, scene in SCENES.items():
        gymnasium.register(
            name,
            entry_point="taichi_softbody.envs:SoftBodyEnv",
            vector_entry_point="taichi_softbody.envs:SoftBodyVectorEnv",
            kwargs={"scene": scene},
        )

"""A user's own ti.init, before or after a simulation is made."""

import subprocess
import sys

import pytest

START = """
import numpy as np, taichi as ti, taichi_softbody as tsb, warnings

def stepped(sim, count=2):
    for _ in range(count):
        sim.step(0.5)
    return sim.positions

scene = tsb.load_scene("biped_walk")
"""


def run(script):
    result = subprocess.run([sys.executable, "-c", START + script], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_on_the_cpu_both_go_on_with_the_same_bits():
    script = """
ti.init(arch=ti.cpu)
field = ti.field(float, 3)
field.fill(7)
wanted = stepped(tsb.Simulation(scene), 6)
assert field[2] == 7

sim = tsb.Simulation(scene)
stepped(sim)
ti.init(arch=ti.cpu, default_fp=ti.f64, default_ip=ti.i64, debug=True)
stepped(sim)
assert ti.field(float, 1).dtype == ti.f64
env = tsb.SoftBodyEnv(scene, render_mode="rgb_array")
env.reset()
assert env.render().std() > 0
ti.reset()
assert np.array_equal(stepped(sim), wanted)
print("the same")
"""
    assert "the same" in run(script)


@pytest.mark.slow
def test_on_a_gpu_a_lost_simulation_says_why_and_a_new_one_works():
    script = """
ti.init(arch=ti.vulkan, enable_fallback=False)
sim = tsb.Simulation(scene, arch="vulkan")
wanted, on_cpu = stepped(sim), tsb.Simulation(scene)
ti.init(arch=ti.vulkan)
for attempt in sim.step, lambda: sim.positions, sim.reset, on_cpu.step:
    try:
        attempt()
    except tsb.RunError as error:
        print(error)
assert np.array_equal(stepped(tsb.Simulation(scene, arch="vulkan")), wanted)
"""
    printed = run(script)
    assert printed.count("was called after this simulation was made") == 3 and "the same arch, here 'cpu'" in printed

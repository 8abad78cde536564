"""The implicit Euler step, as Taichi kernels. It is internal: programs reach it through `Simulation`.

Throughout, `a` holds the arrays of layout.py, `p` is the Plan, `g` a group of environments and `w` its scratch space.
"""

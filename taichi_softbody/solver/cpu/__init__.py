"""The schedule for the CPU: one kernel for a control step, with an environment in each SIMD lane."""

"""The schedule that runs a Model's laws on the CPU, and the global solves. step.py lists the stages."""

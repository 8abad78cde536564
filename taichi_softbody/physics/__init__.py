"""The laws. Force laws are ordinary NumPy matrix code, which the solver traces into its kernels: see algebra.py."""

"""Short-horizon actor-critic (Xu et al. 2022): a policy learns from the gradient of its rewards."""

"""Control with no training: at each step an optimiser picks muscle lengths to meet goals (Tan et al. 2012)."""

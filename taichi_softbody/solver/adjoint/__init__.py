"""The reverse pass of the CPU's step, by the adjoint method. docs/gradients.md gives its equations."""

"""The global solve: the rest Hessian, warped with the body, as the preconditioner of each iteration."""

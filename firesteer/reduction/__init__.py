"""The prior, the eigenproblem and Newton-CG: the slow work done ahead of time."""

"""Taped time stepping: the tangent, adjoint and Hessian actions of a form."""

"""The tau system, its linear and nonlinear solvers, marching, refinement and the Solution."""

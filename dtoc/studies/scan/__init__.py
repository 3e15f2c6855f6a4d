"""A solve, a simulation or R0 at many points."""

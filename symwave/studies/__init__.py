"""Studies of a problem: the paper, checks, round-off, convergence and bounds."""

"""How the workload moves: transitions and sample paths."""

"""Heavy tails: whether job sizes have one, its Pareto fit, and what it leaves unknown."""

"""What solvers return: a solution, and distributions that behave like frozen scipy.stats ones."""

"""The semidefinite program behind partial transposes and symmetric extensions, and its solvers."""

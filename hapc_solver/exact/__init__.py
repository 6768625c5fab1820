"""The global optimum with a proof, by branch and price. docs/solvers.md explains the method."""

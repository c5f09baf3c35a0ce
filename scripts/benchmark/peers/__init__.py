"""The solvers that dflow is measured against. They share no code with its methods."""

"""The starting plate, from which the solver sets out."""

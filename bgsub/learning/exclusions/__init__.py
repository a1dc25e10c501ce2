"""What the solver must not see, and what only looks like an object."""

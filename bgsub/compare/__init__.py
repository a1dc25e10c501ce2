"""`bgsub compare`: several solvers and sampling rates on one input."""

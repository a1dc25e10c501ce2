"""The compiled loops of masking. They keep no state, so any number of threads may be in them."""

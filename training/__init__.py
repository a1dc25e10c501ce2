"""Makes the weights of the network in `bgsub.masks`. docs/training.md has the method."""

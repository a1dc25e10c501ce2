"""The compiled loops of masking. They keep no state, so any number of threads may be in them."""

from bgsub.masks.kernels.pictures import STEPS, Layout, add_products, subtract

__all__ = ["STEPS", "Layout", "add_products", "subtract"]

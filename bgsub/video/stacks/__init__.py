"""Still images, TIFF stacks and NumPy arrays."""

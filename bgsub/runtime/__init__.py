"""What every computation runs on: compiled kernels, threads and progress."""

"""Offline background subtraction for fixed cameras, by robust PCA."""

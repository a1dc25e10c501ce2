"""Outputs that are tables, plots and pages."""

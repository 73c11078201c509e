"""Choosing a method, and the results."""

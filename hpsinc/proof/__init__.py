"""Rigorous enclosures by Sturm counts in ball arithmetic. docs/proofs.md has the argument.

Nothing here uses the Sinc method.
"""

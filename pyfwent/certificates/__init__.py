"""Certificates: plain arrays and their checks, in NumPy alone. `docs/proofs.md` proves each check."""

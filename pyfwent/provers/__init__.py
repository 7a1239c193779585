"""Searches for certificates. Nothing here is trusted: see `pyfwent.certificates` for the checks."""

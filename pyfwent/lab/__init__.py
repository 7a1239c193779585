"""From the laboratory: files, counts, statistics and measurement settings."""

from pyfwent.lab.files import load
from pyfwent.lab.pauli import correlation_tensor, from_correlation_tensor, from_pauli_table, pauli_table
from pyfwent.lab.records import is_counts_file

__all__ = [
    "correlation_tensor",
    "from_correlation_tensor",
    "from_pauli_table",
    "is_counts_file",
    "load",
    "pauli_table",
]

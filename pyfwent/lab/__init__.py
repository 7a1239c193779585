"""From the laboratory: files, counts, statistics and measurement settings."""

from pyfwent.lab.counts import CountsCertification, certify_counts
from pyfwent.lab.estimate import reconstruct, simulate_counts
from pyfwent.lab.files import load
from pyfwent.lab.measuring import MeasurementPlan, measurement_plan
from pyfwent.lab.pauli import correlation_tensor, from_correlation_tensor, from_pauli_table, pauli_table
from pyfwent.lab.records import is_counts_file

__all__ = [
    "CountsCertification",
    "MeasurementPlan",
    "certify_counts",
    "correlation_tensor",
    "from_correlation_tensor",
    "from_pauli_table",
    "is_counts_file",
    "load",
    "measurement_plan",
    "pauli_table",
    "reconstruct",
    "simulate_counts",
]

"""Witnesses for the full separability of qubits, bounded by a tree of polytopes."""

"""Coherence before and during seizures (Wijayanto, Hartanto and Nugroho 2022)."""

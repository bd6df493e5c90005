"""Coherence between cortical sources around spikes (Song et al. 2013)."""

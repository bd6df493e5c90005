"""Wavelet phase coherence in two conditions (Hussain and Aziz 2015)."""

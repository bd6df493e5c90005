"""Which recorded channels are EEG, in what unit, and what to derive from them."""

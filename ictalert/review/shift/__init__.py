"""What is made of the record and the journal afterwards: exports and the report of a shift."""

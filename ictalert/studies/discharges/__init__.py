"""Networks of strong coherence around epileptiform discharges, by type."""

"""Features in, alarms out."""

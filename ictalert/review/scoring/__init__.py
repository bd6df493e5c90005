"""How alarms are scored against annotated seizures, and how sure a score is."""

"""The seizure alarm. A model file's version picks the package that runs it."""

"""The live monitor over a folder of annotated recordings, and its scores."""

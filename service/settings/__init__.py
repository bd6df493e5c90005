"""Joins the rooms' settings, and reads them from a file, the environment and flags."""

"""The rules that turn windows of features into alarms."""

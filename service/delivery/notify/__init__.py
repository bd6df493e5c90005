"""Alarms to webhooks and phones, and the ping that tells an outside monitor that we are alive."""

"""Alarms and topics, as every other room and every subscriber knows them."""

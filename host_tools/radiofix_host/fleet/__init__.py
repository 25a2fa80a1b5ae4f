"""The field kit: flashing devices, and reaching them afterwards."""

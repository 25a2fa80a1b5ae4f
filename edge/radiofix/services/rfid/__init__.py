"""The RFID reader host."""

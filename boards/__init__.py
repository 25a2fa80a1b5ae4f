"""What goes onto each kind of device, as package data."""

"""The WiFi sniffer: frames from a radio or a capture, to windows, to the hub."""

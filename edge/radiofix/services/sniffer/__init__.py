"""The sniffer: WiFi frames or Bluetooth advertisements, live or recorded, to windows, to the hub."""

"""The dissertation's experiments: RFID, mmWave, WiFi and the UAV."""

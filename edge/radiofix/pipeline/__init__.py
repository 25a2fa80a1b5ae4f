"""What the laptop and the hub share: inputs, replay, tracking, counting and calibration."""

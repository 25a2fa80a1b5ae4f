"""From windows and fixes to people in zones."""

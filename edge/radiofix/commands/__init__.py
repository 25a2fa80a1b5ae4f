"""The commands of radiofix-edge, one module each."""

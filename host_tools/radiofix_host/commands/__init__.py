"""The commands of radiofix, one module each."""

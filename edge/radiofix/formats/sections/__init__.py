"""The site file's tables of settings, one module each."""

"""Self-contained HTML pages with no script. The browser draws their text, so any script shows."""

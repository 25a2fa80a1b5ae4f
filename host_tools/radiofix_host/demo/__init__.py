"""`radiofix demo`: a simulated building, first replayed and then live."""

"""The experiments of chapters 2 and 3, in the dissertation's 8 m room."""

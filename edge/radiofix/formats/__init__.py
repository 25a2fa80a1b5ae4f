"""The files that radiofix reads and writes."""

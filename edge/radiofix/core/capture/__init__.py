"""From a frame to a node's message: pseudonyms, windows and the protocol."""

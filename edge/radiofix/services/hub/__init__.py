"""The hub: nodes' windows in; fixes, counts and the page out."""

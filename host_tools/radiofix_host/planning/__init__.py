"""How well a site can locate a device, and where its nodes should go."""

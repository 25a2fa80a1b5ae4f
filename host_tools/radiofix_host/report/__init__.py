"""HTML reports of a site's recordings and of flights."""

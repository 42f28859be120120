"""Where solutions live: the box, its faces, conservation laws, kinks and scales."""

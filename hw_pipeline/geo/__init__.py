"""Routes on the road network, and the people near them."""

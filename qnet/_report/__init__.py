"""One page of HTML about a shop."""

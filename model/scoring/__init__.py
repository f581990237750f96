"""Events, and how well a modelled series matches the observed ones."""

"""The two number backends behind one interface, and the quadrature rules."""

"""Tables that formulas look values up in."""

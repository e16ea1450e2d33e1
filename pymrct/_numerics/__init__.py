"""Normal probabilities, quadrature, roots and rounding."""

"""Vector and special functions, polynomials and root finding."""
